// What shows an engine to Python. The files of this folder are compiled as one, for any processor, and linked into
// every build. So their names must differ, and their headers must not name a vector type: an engine hides its state.
//
//     ISAC_BIND(module) {
//         py::class_<Amplifier>(module, "Amplifier", py::module_local()).def(py::init<float>());
//     }
//
// Python then has `native.engines().Amplifier`. A class must be `module_local`, since each build has its own.
#pragma once

#include "base/pool.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <unistd.h>

namespace py = pybind11;

namespace isac {

// NumPy converts an argument of another type or layout, so mark one that is written as `noconvert()`.
template <class Item>
using Array = py::array_t<Item, py::array::c_style>;

// While one lives, other Python threads run, and this one must touch no Python object.
class Unlocked {
public:
    ~Unlocked()
    {
        try {
            PyEval_RestoreThread(state);
        } catch (...) { // Python has ended, and ends the thread by unwinding it, which would abort the process
            while (true)
                pause();
        }
    }

private:
    PyThreadState* const state = PyEval_SaveThread();
    const FlushDenormals flush{};
};

struct Binding {
    explicit Binding(void (*bind)(py::module_&));
};

} // namespace isac

#define ISAC_BIND(module) ISAC_BIND_NUMBERED(module, __COUNTER__)
#define ISAC_BIND_NUMBERED(module, number) ISAC_BIND_AS(module, number)
#define ISAC_BIND_AS(module, number)                            \
    static void bind_##number(py::module_& module);             \
    static const isac::Binding binding_##number(bind_##number); \
    static void bind_##number(py::module_& module)
