// Arrays and bytes from Python, as what an engine keeps or reads.
#pragma once

#include "base/transform.h"
#include "bindings.h"

#include <string_view>

namespace isac {

using Samples = Array<std::complex<float>>;

// An argument of any layout and type of number.
template <class Item>
using Table = py::array_t<Item, py::array::c_style | py::array::forcecast>;
using ScalarTable = Table<std::complex<float>>;

template <class Item>
std::vector<Item> copy_of(const Table<Item>& table)
{
    return { table.data(), table.data() + table.size() };
}

inline const Scalar* scalars(const std::complex<float>* values) { return reinterpret_cast<const Scalar*>(values); }
inline Scalar* scalars(std::complex<float>* values) { return reinterpret_cast<Scalar*>(values); }

inline std::vector<Scalar> copy_of(const ScalarTable& table)
{
    return { scalars(table.data()), scalars(table.data()) + table.size() };
}

inline const uint8_t* bytes_of(std::string_view text) { return reinterpret_cast<const uint8_t*>(text.data()); }

inline void require(bool holds, const char* rule)
{
    if (!holds)
        throw py::value_error(rule);
}

} // namespace isac
