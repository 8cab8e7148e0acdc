#include "glue.h"

namespace {

PyObject* complex_array(PyObject* from_buffer, PyObject* dtype, PyObject* capsule, PyObject* length)
{
    const Py_ssize_t samples = length ? PyLong_AsSsize_t(length) : -1;
    void* const memory = samples >= 0 ? PyCapsule_GetPointer(capsule, nullptr) : nullptr;
    if (!memory)
        return PyErr_Occurred() ? nullptr : PyErr_Format(PyExc_ValueError, "a buffer's length is negative");
    PyObject* view = PyMemoryView_FromMemory(static_cast<char*>(memory), 8 * samples, PyBUF_WRITE);
    PyObject* array = view ? PyObject_CallFunctionObjArgs(from_buffer, view, dtype, nullptr) : nullptr;
    Py_XDECREF(view);
    return array;
}

} // namespace

PyObject* complex_arrays(PyObject*, PyObject* const* arguments, Py_ssize_t count)
{
    if (count != 4 || !PyList_Check(arguments[2]))
        return PyErr_Format(PyExc_TypeError, "complex_arrays takes a function, a type, a list and lengths");
    PyObject *capsules = arguments[2], *lengths = arguments[3], *arrays = PyList_New(PyList_GET_SIZE(capsules));
    for (Py_ssize_t i = 0; arrays && i < PyList_GET_SIZE(arrays); i++) {
        PyObject* length = PyList_Check(lengths) ? PyList_GetItem(lengths, i) : lengths;
        if (PyObject* array = complex_array(arguments[0], arguments[1], PyList_GET_ITEM(capsules, i), length))
            PyList_SET_ITEM(arrays, i, array);
        else
            Py_CLEAR(arrays);
    }
    return arrays;
}
