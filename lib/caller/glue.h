// Small chores that every call into a block would otherwise do in Python.
#pragma once

#define PY_SSIZE_T_CLEAN
#include <Python.h>

// complex_arrays(numpy.frombuffer, complex64, capsules, their lengths or one for all): flowgraph/buffers.py
PyObject* complex_arrays(PyObject*, PyObject* const* arguments, Py_ssize_t count);
