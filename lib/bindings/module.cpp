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

// Builds are 0 portable, 1 AVX2, 2 AVX-512. This CPU runs all up to the one returned.
int best_build()
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"));
#endif
    return 0;
}

} // namespace

isac::Binding::Binding(void (*bind)(py::module_&)) { bindings().push_back(bind); }

PYBIND11_MODULE(_engines, module)
{
    module.def("complex_arrays", complex_arrays, "Of a capsule for each buffer, and their lengths or one for all.");
    module.def("best_build", best_build);
    for (const auto bind : bindings())
        bind(module);
}
