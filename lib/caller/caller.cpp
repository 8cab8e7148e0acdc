// Checks a kernel's arguments, packs them and makes the call.
// native/jobs.py describes the fields. In Python this took longer than most of the kernels do.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstdint>
#include <cstring>

namespace {

enum Kind { integer, real, array, arrays, plan }; // as in native/jobs.py

struct Field {
    int kind, offset, size; // `size` is that of a number, or of an array's items
    int letter;             // NumPy's kind of an array's items
    int written;
    PyObject* name;
    PyObject* dtype;
    PyObject* array_type; // numpy.ndarray
};

// How NumPy's arrays begin, in versions 1 and 2 of its binary interface.
struct ArrayHead {
    PyObject_HEAD void* data;
    int dimensions;
    Py_ssize_t *shape, *strides;
    PyObject *base, *dtype;
    int flags;
    static constexpr int packed = 0x1, aligned = 0x100, writeable = 0x400;
};

constexpr int most_fields = 64;

// A kernel's fields, and the values that stay the same from call to call.
struct Packer {
    PyObject_HEAD int (*function)(const void*);
    PyObject* kernel;
    PyObject* index; // from a field's name to its place
    PyObject* held;  // keeps alive those two, the names in `fields`, and what `values` points to
    int count;
    uint64_t unset;
    Field fields[most_fields];
    alignas(8) char values[8 * most_fields];
};

int letter_of(const char* format)
{
    format += *format == '=' || *format == '@';
    if (*format == 'Z' || *format == 'f' || *format == 'd')
        return *format == 'Z' ? 'c' : 'f';
    return !*format ? 0 : std::strchr("bhilq", *format) ? 'i' : std::strchr("BHILQ", *format) ? 'u' : 0;
}

// The buffer protocol would first describe each new array in text.
bool is_usual_array(const Field& field, PyObject* object)
{
    const auto* head = reinterpret_cast<const ArrayHead*>(object);
    const int flags = ArrayHead::packed | ArrayHead::aligned | (field.written ? ArrayHead::writeable : 0);
    return (PyObject*)Py_TYPE(object) == field.array_type && head->dtype == field.dtype &&
           (head->flags & flags) == flags;
}

// The caller keeps the array, and NumPy does not move the data of one that is referred to.
bool address_of(const Field& field, PyObject* object, void*& address)
{
    if (is_usual_array(field, object))
        return address = reinterpret_cast<ArrayHead*>(object)->data, true;
    Py_buffer view;
    if (PyObject_GetBuffer(object, &view, PyBUF_RECORDS_RO) < 0) {
        PyErr_Format(PyExc_TypeError, "%U must be an array of %S", field.name, field.dtype);
        return false;
    }
    const int last = view.ndim - 1;
    const bool typed = view.itemsize == field.size && letter_of(view.format) == field.letter;
    const bool packed = PyBuffer_IsContiguous(&view, 'C') ||
                        (field.kind == arrays && (view.shape[last] == 1 || view.strides[last] == view.itemsize));
    const bool aligned = uintptr_t(view.buf) % (field.letter == 'c' ? field.size / 2 : field.size) == 0;
    const bool allowed = !(field.written && view.readonly);
    address = view.buf;
    PyBuffer_Release(&view);
    if (!typed) {
        if (PyObject* found = PyObject_GetAttrString(object, "dtype")) {
            PyErr_Format(PyExc_TypeError, "%U must be %S, not %S", field.name, field.dtype, found);
            Py_DECREF(found);
        }
    } else if (!(packed && aligned && allowed)) {
        PyErr_Format(PyExc_ValueError, "%U must be %s", field.name, packed && aligned ? "writeable" : "contiguous");
    }
    return typed && packed && aligned && allowed;
}

// A table of the arrays' addresses, which lives in `held` as they do.
bool addresses_of(const Field& field, PyObject* sequence, PyObject* held, void*& table)
{
    PyObject* items = PySequence_Tuple(sequence);
    PyObject* bytes = items ? PyByteArray_FromStringAndSize(nullptr, PyTuple_GET_SIZE(items) * sizeof(void*)) : nullptr;
    bool sound = bytes && PyList_Append(held, items) == 0 && PyList_Append(held, bytes) == 0;
    table = sound ? PyByteArray_AS_STRING(bytes) : nullptr;
    for (Py_ssize_t i = 0; sound && i < PyTuple_GET_SIZE(items); i++)
        sound = address_of(field, PyTuple_GET_ITEM(items, i), static_cast<void**>(table)[i]);
    Py_XDECREF(items);
    Py_XDECREF(bytes);
    return sound;
}

template <class Value>
void put(char* to, Value value)
{
    std::memcpy(to, &value, sizeof value);
}

bool put_number(const Field& field, PyObject* value, char* to)
{
    if (field.kind == real) {
        const double number = PyFloat_AsDouble(value);
        field.size == 4 ? put(to, float(number)) : put(to, number);
    } else {
        const long long number = PyLong_AsLongLong(value);
        if (field.size == 4 && number != int32_t(number))
            PyErr_Format(PyExc_OverflowError, "%U must fit 32 bits", field.name);
        field.size == 4 ? put(to, int32_t(number)) : put(to, int64_t(number));
    }
    return !PyErr_Occurred();
}

bool put_field(const Field& field, PyObject* value, char* values, PyObject* held)
{
    if (field.kind == integer || field.kind == real)
        return put_number(field, value, values + field.offset);
    void* address = nullptr;
    if (value == Py_None) {
    } else if (field.kind == plan) {
        PyObject* number = PyObject_GetAttrString(value, "address");
        address = number ? PyLong_AsVoidPtr(number) : nullptr;
        Py_XDECREF(number);
    } else {
        field.kind == array ? address_of(field, value, address) : addresses_of(field, value, held, address);
    }
    put(values + field.offset, address);
    return !PyErr_Occurred();
}

bool put_named(Packer* self, PyObject* name, PyObject* value, char* values, uint64_t& unset, PyObject* held)
{
    PyObject* place = PyDict_GetItem(self->index, name);
    if (!place)
        return PyErr_Format(PyExc_TypeError, "kernel %U has no field %S: is the library out of date?", self->kernel,
                            name);
    const long at = PyLong_AsLong(place);
    unset &= ~(uint64_t(1) << at);
    return put_field(self->fields[at], value, values, held);
}

template <bool KeepsLock>
PyObject* run(Packer* self, PyObject* const* arguments, Py_ssize_t positional, PyObject* names)
{
    if (positional || !self->function)
        return PyErr_Format(PyExc_TypeError, "a kernel takes its fields by name");
    alignas(8) char values[sizeof self->values];
    std::memcpy(values, self->values, 8 * self->count);
    uint64_t unset = self->unset;
    PyObject* held = PyList_New(0);
    bool sound = held;
    for (Py_ssize_t i = 0; sound && names && i < PyTuple_GET_SIZE(names); i++)
        sound = put_named(self, PyTuple_GET_ITEM(names, i), arguments[i], values, unset, held);
    if (sound && unset)
        sound = PyErr_Format(PyExc_TypeError, "kernel %U needs %U", self->kernel,
                             self->fields[__builtin_ctzll(unset)].name);
    int result = 0;
    if (sound) {
        PyThreadState* const released = KeepsLock ? nullptr : PyEval_SaveThread();
        result = self->function(values);
        if (released)
            PyEval_RestoreThread(released);
    }
    Py_XDECREF(held);
    if (result < 0)
        PyErr_Format(PyExc_MemoryError, "no memory for the work space of kernel %U", self->kernel);
    return PyErr_Occurred() ? nullptr : PyLong_FromLong(result);
}

// Packer(kernel, its address, a tuple for each Field, a dict of their places, a dict of values)
int initialise(Packer* self, PyObject* arguments, PyObject*)
{
    PyObject *kernel, *description, *index, *given, *name, *value;
    unsigned long long function;
    if (!PyArg_ParseTuple(arguments, "UKO!O!O!", &kernel, &function, &PyTuple_Type, &description, &PyDict_Type, &index,
                          &PyDict_Type, &given))
        return -1;
    if (self->held || PyTuple_GET_SIZE(description) >= most_fields)
        return PyErr_Format(PyExc_TypeError, "kernel %U is set up already, or has too many fields", kernel), -1;
    if (!(self->held = Py_BuildValue("[OOON]", kernel, description, index, PyDict_Copy(given))))
        return -1;
    self->kernel = kernel, self->index = index, self->count = PyTuple_GET_SIZE(description);
    self->unset = (uint64_t(1) << self->count) - 1;
    for (Field* field = self->fields; field < self->fields + self->count; field++)
        if (!PyArg_ParseTuple(PyTuple_GET_ITEM(description, field - self->fields), "UiiiCpOO", &field->name,
                              &field->kind, &field->offset, &field->size, &field->letter, &field->written,
                              &field->dtype, &field->array_type))
            return -1;
    for (Py_ssize_t at = 0; PyDict_Next(given, &at, &name, &value);)
        if (!put_named(self, name, value, self->values, self->unset, self->held))
            return -1;
    self->function = reinterpret_cast<int (*)(const void*)>(function);
    return 0;
}

void destroy(Packer* self)
{
    PyTypeObject* type = Py_TYPE(self);
    Py_XDECREF(self->held);
    type->tp_free(self);
    Py_DECREF(type);
}

PyMethodDef methods[] = { { "run", (PyCFunction)(void (*)())run<false>, METH_FASTCALL | METH_KEYWORDS, nullptr },
                          { "run_briefly", (PyCFunction)(void (*)())run<true>, METH_FASTCALL | METH_KEYWORDS, nullptr },
                          {} };
PyType_Slot slots[] = {
    { Py_tp_init, (void*)initialise }, { Py_tp_dealloc, (void*)destroy }, { Py_tp_methods, methods }, {}
};
PyType_Spec spec = { "_caller.Packer", sizeof(Packer), 0, Py_TPFLAGS_DEFAULT, slots };
PyModuleDef definition = { PyModuleDef_HEAD_INIT, "_caller", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr };

} // namespace

PyMODINIT_FUNC PyInit__caller()
{
    PyObject *module = PyModule_Create(&definition), *type = module ? PyType_FromSpec(&spec) : nullptr;
    return type && PyModule_AddObject(module, "Packer", type) == 0 ? module : nullptr;
}
