// The twin of wire/pmt_writer.py, for the usual kinds of value. Reading stays in Python, which is memory safe.
#include "glue.h"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <new>
#include <string>

namespace {

enum Tag : char { yes, no, symbol, int32, real, nil = 6, pair, vector, dict, uniform, int64 = 13 };
enum Element : char { u8, f32 = 8, f64 };

class Writer
{
public:
    Writer(PyObject* array_type, PyObject* other) : array_type(array_type), other(other) {}

    std::string bytes;

    // False if an exception is set.
    bool put(PyObject* value, int depth = 0)
    {
        if (depth > most_depth)
            return put_other(value);
        if (PyFloat_Check(value))
            return bytes += real, put_number(PyFloat_AS_DOUBLE(value));
        if (PyBool_Check(value))
            return bytes += value == Py_True ? yes : no, true;
        if (PyLong_CheckExact(value))
            return put_integer(value);
        if (PyUnicode_CheckExact(value))
            return put_symbol(value);
        if (PyDict_CheckExact(value))
            return put_dict(value, depth);
        if (PyList_CheckExact(value))
            return put_list(value, depth);
        if (PyTuple_CheckExact(value))
            return put_reals(value);
        if (PyBytes_CheckExact(value) && PyBytes_GET_SIZE(value) <= INT32_MAX)
            return put_array_head(u8, PyBytes_GET_SIZE(value)), put_big_endian<1>(PyBytes_AS_STRING(value), PyBytes_GET_SIZE(value));
        return (PyObject*)Py_TYPE(value) == array_type ? put_array(value) : put_other(value);
    }

private:
    static constexpr int most_depth = 32;
    PyObject *const array_type, *const other;

    template <size_t Width>
    bool put_big_endian(const void* items, size_t count)
    {
        const size_t start = bytes.size();
        bytes.append(static_cast<const char*>(items), count);
        if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
            for (char *item = bytes.data() + start, *end = item + count; item < end; item += Width)
                std::reverse(item, item + Width);
        return true;
    }

    template <class Number>
    bool put_number(Number number)
    {
        return put_big_endian<sizeof number>(&number, sizeof number);
    }

    bool put_integer(PyObject* value)
    {
        int overflow;
        const long long number = PyLong_AsLongLongAndOverflow(value, &overflow);
        if (overflow)
            return put_other(value);
        const bool small = -INT32_MAX <= number && number <= INT32_MAX;
        bytes += small ? int32 : int64;
        return small ? put_number(int32_t(number)) : put_number(int64_t(number));
    }

    bool put_symbol(PyObject* value)
    {
        Py_ssize_t length;
        const char* text = PyUnicode_AsUTF8AndSize(value, &length);
        if (!text || length > UINT16_MAX)
            return text && put_other(value);
        bytes += symbol, put_number(uint16_t(length)), bytes.append(text, length);
        return true;
    }

    bool put_dict(PyObject* entries, int depth)
    {
        PyObject *key, *value;
        for (Py_ssize_t at = 0; PyDict_Next(entries, &at, &key, &value);)
            if (value != Py_None && !(bytes += { dict, pair }, put(key, depth + 1) && put(value, depth + 1)))
                return false;
        return bytes += nil, true;
    }

    bool put_list(PyObject* items, int depth)
    {
        bytes += vector, put_number(uint32_t(PyList_GET_SIZE(items)));
        for (Py_ssize_t i = 0; i < PyList_GET_SIZE(items); i++)
            if (!put(PyList_GET_ITEM(items, i), depth + 1))
                return false;
        return true;
    }

    void put_array_head(Element element, size_t count)
    {
        bytes += { uniform, element }, put_number(uint32_t(count));
        bytes += { 1, 0 }; // one byte of padding
    }

    bool put_reals(PyObject* items)
    {
        put_array_head(f64, PyTuple_GET_SIZE(items));
        for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(items) && !PyErr_Occurred(); i++)
            put_number(PyFloat_AsDouble(PyTuple_GET_ITEM(items, i)));
        return !PyErr_Occurred();
    }

    bool put_array(PyObject* array)
    {
        Py_buffer view;
        if (PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0)
            return PyErr_Clear(), put_other(array);
        const char format = view.format[1] ? 0 : view.format[0];
        const bool usual = (format == 'B' || format == 'f' || format == 'd') && view.len <= INT32_MAX;
        if (usual) {
            put_array_head(format == 'B' ? u8 : format == 'f' ? f32 : f64, view.len / view.itemsize);
            format == 'B'   ? put_big_endian<1>(view.buf, view.len)
            : format == 'f' ? put_big_endian<4>(view.buf, view.len)
                            : put_big_endian<8>(view.buf, view.len);
        }
        PyBuffer_Release(&view);
        return usual || put_other(array);
    }

    bool put_other(PyObject* value)
    {
        PyObject* encoded = PyObject_CallOneArg(other, value);
        const char* start = encoded ? PyBytes_AsString(encoded) : nullptr;
        if (start)
            bytes.append(start, PyBytes_GET_SIZE(encoded));
        Py_XDECREF(encoded);
        return start;
    }
};

} // namespace

PyObject* encode_pmt(PyObject*, PyObject* const* arguments, Py_ssize_t count)
{
    if (count != 3)
        return PyErr_Format(PyExc_TypeError, "encode_pmt takes a value, a type and a function");
    try {
        Writer writer(arguments[1], arguments[2]);
        return writer.put(arguments[0]) ? PyBytes_FromStringAndSize(writer.bytes.data(), writer.bytes.size()) : nullptr;
    } catch (const std::bad_alloc&) {
        return PyErr_NoMemory();
    }
}
