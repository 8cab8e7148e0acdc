#include "plan.h"

#include <complex>

namespace isac {
namespace {

using Exact = std::complex<double>;

Exact root_of_unity(int64_t power, int64_t order)
{
    return std::polar(1.0, -6.283185307179586 * double(power % order) / double(order));
}

Scalar rounded(Exact value) { return { float(value.real()), float(value.imag()) }; }

// Empty if a prime factor has no butterfly.
std::vector<int> factorise(int size)
{
    std::vector<int> radices;
    for (int radix : { 8, 10, 7, 5, 4, 3, 2 })
        for (; size % radix == 0; size /= radix)
            radices.push_back(radix);
    if (size > 1)
        return {};
    if (const size_t count = radices.size(); count > 2 && radices[count - 2] == 8 && radices[count - 1] == 2)
        radices.pop_back(), radices.back() = 16;
    if (radices.size() < 2)
        radices.resize(2, 1);
    return radices;
}

} // namespace

Plan::Plan(int size, const int32_t* bins, int active)
{
    int length = size;
    if (factorise(size).empty())
        for (length = 2 * size - 1; length % 8 || factorise(length).empty();)
            length++;
    make_stages(factorise(length), length);
    if (length != size)
        make_chirp(size, length);

    std::vector<int32_t> slot_of_bin(size, active);
    for (int n = 0; n < active; n++)
        slot_of_bin[bins[n]] = n;
    owned.positions.resize(active);
    for (int position = 0; position < size; position++) {
        const int slot = owned.slots.emplace_back(slot_of_bin[length == size ? frequency_at(position) : position]);
        if (slot < active)
            owned.positions[slot] = position;
    }

    const int radix = owned.stages.back().radix;
    bool empty = true;
    for (int position = 0; position < size; position++)
        empty &= owned.slots[position] == active || !is_middle_leg(position % radix, radix);

    Transform& view = *this;
    view = { size,
             length,
             active,
             int(owned.stages.size()),
             owned.stages.data(),
             owned.slots.data(),
             owned.positions.data(),
             length == size ? nullptr : owned.chirp.data(),
             owned.filter.data(),
             empty };
}

void Plan::make_stages(const std::vector<int>& radices, int length)
{
    owned.twiddles.reserve(radices.size());
    for (int radix : radices) {
        const int span = length / radix;
        auto& table = owned.twiddles.emplace_back();
        for (int offset = 0; offset < span; offset++)
            for (int i = 1; i < radix; i++)
                table.push_back(rounded(root_of_unity(offset * i, length)));
        owned.stages.push_back({ radix, span, table.data() });
        length = span;
    }
}

int Plan::frequency_at(int position) const
{
    int frequency = 0, weight = 1;
    for (const Stage& stage : owned.stages) {
        frequency += position / stage.span * weight;
        position %= stage.span;
        weight *= stage.radix;
    }
    return frequency;
}

// The filter is the conjugate chirp's spectrum, taken by the same stages in double precision.
void Plan::make_chirp(int size, int length)
{
    std::vector<Exact> response(length);
    for (int64_t i = 0; i < size; i++) {
        const Exact value = root_of_unity(i * i, 2 * size);
        owned.chirp.push_back(rounded(value));
        response[i] = response[(length - i) % length] = std::conj(value) / double(length);
    }
    for (const Stage& stage : owned.stages) {
        const int block = stage.radix * stage.span;
        std::vector<Exact> next(length);
        for (int at = 0; at < length; at++) {
            const int base = at - at % block, output = at % block / stage.span;
            for (int from = at % stage.span; from < block; from += stage.span)
                next[at] += response[base + from] * root_of_unity(int64_t(from) * output, block);
        }
        response.swap(next);
    }
    for (Exact value : response)
        owned.filter.push_back(rounded(value));
}

} // namespace isac
