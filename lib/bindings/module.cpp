// The module, and GNU Radio's stream buffers as arrays.
#include "bindings.h"

namespace {

auto& bindings()
{
    static std::vector<void (*)(py::module_&)> all;
    return all;
}

py::list complex_arrays(const py::list& capsules, const py::object& lengths)
{
    py::list arrays(capsules.size());
    for (size_t port = 0; port < capsules.size(); port++) {
        const py::capsule buffer = capsules[port];
        const auto length = (py::isinstance<py::list>(lengths) ? lengths[py::int_(port)] : lengths).cast<size_t>();
        arrays[port] = isac::Array<std::complex<float>>(length, buffer.get_pointer<std::complex<float>>(), buffer);
    }
    return arrays;
}

} // namespace

isac::Binding::Binding(void (*bind)(py::module_&)) { bindings().push_back(bind); }

PYBIND11_MODULE(_engines, module)
{
    module.def("complex_arrays", complex_arrays, "Of a capsule for each buffer, and their lengths or one for all.");
    for (const auto bind : bindings())
        bind(module);
}
