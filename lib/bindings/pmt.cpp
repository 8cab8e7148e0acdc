// GNU Radio's serial form of a PMT, to and from Python's values.
// wire/pmt_reader.py and wire/pmt_writer.py describe both ways.
#include "tables.h"
#include "coding/big_endian.h"
#include "wire/pmt_tags.h"
#include "wire/vectors.h"

#include <cstring>

using namespace isac;
using namespace isac::pmt;

namespace {

struct Element {
    char kind;
    int bytes;
    py::dtype (*dtype)();

    int part_bytes() const { return kind == 'c' ? bytes / 2 : bytes; }
};

template <class Item>
constexpr Element element(char kind)
{
    return { kind, sizeof(Item), py::dtype::of<Item> };
}

// Of uniform vectors, in the order of their subtypes.
constexpr Element elements[] = {
    element<uint8_t>('u'),
    element<int8_t>('i'),
    element<uint16_t>('u'),
    element<int16_t>('i'),
    element<uint32_t>('u'),
    element<int32_t>('i'),
    element<uint64_t>('u'),
    element<int64_t>('i'),
    element<float>('f'),
    element<double>('f'),
    element<std::complex<float>>('c'),
    element<std::complex<double>>('c'),
};

constexpr int max_depth = 8, max_items = 1024, max_symbol_bytes = 1024;

template <class... Values>
[[noreturn]] void refuse(const char* kind, const char* reason, Values... values)
{
    PyErr_SetObject(PyExc_ValueError, py::make_tuple(kind, py::str(reason).format(values...)).ptr());
    throw py::error_already_set();
}

class Reader {
public:
    explicit Reader(std::string_view frame) : frame(frame) { }

    py::tuple pdu()
    {
        if (const int tag = integer(1); tag != Pair && tag != Dict)
            refuse("malformed", "not a serialised PDU");
        const py::object metadata = value(1), data = value(1);
        if (position != frame.size())
            refuse("malformed", "{} bytes follow the PDU", frame.size() - position);
        if (!py::isinstance<py::array>(data))
            refuse("malformed", "the PDU's data is not a uniform vector");
        return py::make_tuple(entries(metadata), data);
    }

private:
    const std::string_view frame;
    size_t position = 0;
    int items = 0;

    static py::dict entries(py::handle chain)
    {
        py::dict found;
        for (PyObject* rest = chain.ptr(); rest != Py_None; rest = PyTuple_GET_ITEM(rest, 1)) {
            PyObject* entry = PyTuple_Check(rest) ? PyTuple_GET_ITEM(rest, 0) : Py_None;
            if (!PyTuple_Check(entry) || !PyUnicode_Check(PyTuple_GET_ITEM(entry, 0)))
                refuse("malformed", "the PDU's metadata is not a dict with symbols for keys");
            if (!PyDict_SetDefault(found.ptr(), PyTuple_GET_ITEM(entry, 0), PyTuple_GET_ITEM(entry, 1)))
                throw py::error_already_set();
        }
        return found;
    }

    const uint8_t* take(uint64_t count)
    {
        if (count > frame.size() - position)
            refuse("truncated", "it ends early, after {} bytes", frame.size());
        return bytes_of(frame) + std::exchange(position, position + count);
    }

    uint64_t integer(int bytes) { return get_big_endian(take(bytes), bytes); }

    double real()
    {
        double number;
        swap_bytes(take(sizeof number), &number, sizeof number, sizeof number);
        return number;
    }

    py::object value(int depth)
    {
        if (depth > max_depth)
            refuse("nested", "nested more than {} deep", max_depth);
        if (++items > max_items)
            refuse("oversized", "more than {} items", max_items);
        const int tag = integer(1);
        if (tag != Pair && tag != Dict)
            return atom(tag, depth);
        const py::object head = value(depth + 1); // a dict is a chain of pairs, which is length rather than depth
        return py::make_tuple(head, value(depth));
    }

    py::object atom(int tag, int depth)
    {
        switch (tag) {
        case True:
            return py::bool_(true);
        case False:
            return py::bool_(false);
        case Nil:
            return py::none();
        case Int32:
            return py::int_(int32_t(integer(4)));
        case Int64:
            return py::int_(int64_t(integer(8)));
        case Uint64:
            return py::int_(integer(8));
        case Double:
            return py::float_(real());
        case Complex:
            return py::cast(std::complex<double>{ real(), real() });
        case Symbol:
            return symbol();
        case Vector:
        case Tuple:
            return list(depth);
        case Uniform:
            if (const size_t subtype = integer(1); subtype < std::size(elements))
                return array(elements[subtype]);
            position--;
        }
        refuse("malformed", "unknown PMT type at byte {}", position - 1);
    }

    py::object symbol()
    {
        const int length = integer(2);
        if (length > max_symbol_bytes)
            refuse("oversized", "a symbol of more than {} bytes", max_symbol_bytes);
        PyObject* text = PyUnicode_DecodeUTF8(reinterpret_cast<const char*>(take(length)), length, "replace");
        return text ? py::reinterpret_steal<py::object>(text) : throw py::error_already_set();
    }

    py::object list(int depth)
    {
        py::list values;
        for (uint32_t left = integer(4); left; left--)
            values.append(value(depth + 1));
        return values;
    }

    py::object array(const Element& element)
    {
        const uint64_t count = integer(4), bytes = count * element.bytes;
        take(integer(1)); // padding
        const uint8_t* from = take(bytes);
        py::array values(element.dtype(), py::ssize_t(count));
        swap_bytes(from, values.mutable_data(), bytes, element.part_bytes());
        return values;
    }
};

class Writer {
public:
    std::string serial;

    void value(py::handle item)
    {
        PyObject* const object = item.ptr();
        if (PyBool_Check(object)) {
            serial += object == Py_True ? True : False;
        } else if (PyLong_Check(object)) {
            const int64_t number = PyLong_AsLongLong(object);
            if (number == -1 && PyErr_Occurred())
                throw py::error_already_set();
            number > INT32_MIN&& number <= INT32_MAX ? tagged(Int32, number, 4) : tagged(Int64, number, 8);
        } else if (PyFloat_Check(object)) {
            serial += Double;
            real(item);
        } else if (PyUnicode_Check(object)) {
            const auto text = item.cast<std::string_view>();
            require(text.size() <= UINT16_MAX, "a text is too long for a message");
            tagged(Symbol, text.size(), 2);
            serial += text;
        } else if (PyDict_Check(object)) {
            entries(py::reinterpret_borrow<py::dict>(item));
        } else if (PyList_Check(object)) {
            tagged(Vector, PyList_GET_SIZE(object), 4);
            for (const py::handle each : item)
                value(each);
        } else if (PyTuple_Check(object)) {
            begin_uniform('f', 8, PyTuple_GET_SIZE(object));
            for (const py::handle each : item)
                real(each);
        } else if (PyBytes_Check(object)) {
            begin_uniform('u', 1, PyBytes_GET_SIZE(object));
            serial += item.cast<std::string_view>();
        } else if (py::isinstance<py::array>(item)) {
            array(py::array::ensure(item, py::array::c_style));
        } else { // one of NumPy's scalars, or another kind of real number
            const py::object plain = py::hasattr(item, "item") ? item.attr("item")() : py::none();
            value(PyLong_Check(plain.ptr()) ? plain : py::float_(py::reinterpret_borrow<py::object>(item)));
        }
    }

private:
    void tagged(uint8_t tag, uint64_t number, int bytes)
    {
        uint8_t field[9] = { tag };
        serial.append(reinterpret_cast<char*>(field), put_big_endian(field + 1, number, bytes) - field);
    }

    void swapped(const void* from, size_t bytes, int width)
    {
        serial.resize(serial.size() + bytes);
        swap_bytes(from, serial.data() + serial.size() - bytes, bytes, width);
    }

    void real(py::handle item)
    {
        const double number = py::float_(py::reinterpret_borrow<py::object>(item));
        swapped(&number, sizeof number, sizeof number);
    }

    void entries(const py::dict& dict)
    {
        for (const auto [key, item] : dict)
            if (!item.is_none()) {
                serial += { Dict, Pair };
                value(key), value(item);
            }
        serial += Nil;
    }

    const Element& begin_uniform(char kind, int bytes, size_t count)
    {
        for (const Element& element : elements)
            if (element.kind == kind && element.bytes == bytes) {
                serial += Uniform;
                tagged(&element - elements, count, 4);
                serial += { 1, 0 }; // a byte of padding
                return element;
            }
        throw py::type_error("a message holds no array of this type");
    }

    void array(const py::array& values)
    {
        const py::dtype type = values.dtype();
        const Element& element = begin_uniform(type.kind(), values.itemsize(), values.size());
        swapped(values.data(), values.nbytes(), type.attr("isnative").cast<bool>() ? element.part_bytes() : 1);
    }
};

} // namespace

ISAC_BIND(module)
{
    module.def("read_pdu", [](std::string_view frame) { return Reader(frame).pdu(); });
    module.def("write_pmt", [](py::handle value) {
        Writer writer;
        writer.value(value);
        return py::bytes(writer.serial);
    });
    module.def("is_finite", [](const Array<float>& values) { return is_finite(values.data(), values.size()); });
}
