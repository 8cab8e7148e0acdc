// A kernel trusts its sizes, so its binding checks them with these. Each throws a ValueError that names the argument.
#pragma once

#include "tables.h"

#include <array>
#include <climits>

namespace isac {

[[noreturn]] inline void refuse(const char* name, const std::string& rule)
{
    throw py::value_error(name + (" must " + rule));
}

template <size_t Axes>
std::array<int, Axes> sizes_of(const py::array& array, const char* name)
{
    if (array.ndim() != Axes || array.size() > INT_MAX)
        refuse(name, "have " + std::to_string(Axes) + " axes, and under 2³¹ values");
    std::array<int, Axes> sizes;
    std::copy_n(array.shape(), Axes, sizes.begin());
    return sizes;
}

inline void require_shape(const py::array& array, const char* name, std::initializer_list<py::ssize_t> shape)
{
    if (!std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim()))
        refuse(name, py::str("be {}, not {}").format(py::tuple(py::cast(std::vector(shape))), array.attr("shape")));
    if (!(array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_))
        refuse(name, "be aligned");
}

template <class Item>
const Item* data_of(const Table<Item>& table, const char* name, std::initializer_list<py::ssize_t> shape)
{
    require_shape(table, name, shape);
    return table.data();
}

inline const Scalar* data_of(const ScalarTable& table, const char* name, std::initializer_list<py::ssize_t> shape)
{
    require_shape(table, name, shape);
    return scalars(table.data());
}

// Samples that are used where they lie, so nothing is converted. Only their last axis need be packed.
inline py::array packed_samples(py::handle samples, const char* name, int axes)
{
    if (!py::isinstance<py::array_t<std::complex<float>>>(samples))
        refuse(name, "be arrays of complex64");
    const auto array = py::reinterpret_borrow<py::array>(samples);
    if (array.ndim() != axes)
        refuse(name, "each have " + std::to_string(axes) + " axes");
    const bool is_packed = array.shape(axes - 1) < 2 || array.strides(axes - 1) == sizeof(Scalar);
    if (!is_packed || array.strides(0) % py::ssize_t(sizeof(Scalar)) || uintptr_t(array.data()) % alignof(Scalar))
        refuse(name, "be packed and aligned");
    return array;
}

// Parallel streams, from a list of arrays or the rows of one. `Sample` is const unless they are to be written.
template <class Sample>
class StreamList {
public:
    StreamList(const py::object& streams, const char* name, int count, int64_t least_samples) : held(streams)
    {
        if (held.size() != size_t(count))
            refuse(name, "be " + std::to_string(count) + " streams");
        starts.reserve(count);
        for (const py::handle each : held) {
            py::array stream = packed_samples(each, name, 1);
            if (stream.shape(0) < least_samples)
                refuse(name, "each have " + std::to_string(least_samples) + " samples");
            if constexpr (std::is_const_v<Sample>)
                starts.push_back(static_cast<Sample*>(stream.data()));
            else
                starts.push_back(static_cast<Sample*>(stream.mutable_data()));
        }
    }

    Sample* const* data() const { return starts.data(); }

private:
    const py::tuple held; // another thread may change a list
    std::vector<Sample*> starts;
};

} // namespace isac
