#include "ring.h"
#include "copy_streams.h"

#include <sys/mman.h>

namespace isac::pairing {
namespace {

constexpr int64_t least_samples = 1 << 17, line = 64 / sizeof(Scalar);
constexpr size_t most_jumps = 4096;
constexpr double headroom = 1.15;

int64_t whole_lines(int64_t values) { return (values + line - 1) / line * line; }

// Zeros in a mapping of their own, since the allocator would keep an outgrown ring's memory.
std::shared_ptr<Scalar> mapped(size_t values)
{
    const size_t bytes = values * sizeof(Scalar);
    void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return { static_cast<Scalar*>(memory), [bytes](Scalar* start) { munmap(start, bytes); } };
}

} // namespace

void Loan::unwrap() const
{
    for (int row = 0; row < rows; row++)
        copy_stream(first + row * stride + wrapped.from, first + row * stride + wrapped.to, wrapped.count, rows);
}

Ring::Ring(const RingShape& shape, int64_t first)
    : shape(shape), usual_size(shape.window * std::max<int64_t>(4, (least_samples + shape.window - 1) / shape.window)),
      capacity(std::max<int64_t>(usual_size + shape.spare, shape.most_bytes / sizeof(Scalar) / shape.streams)),
      least_size(usual_size), begin(first), needed_from(first)
{
    allocate(usual_size);
}

void Ring::make_room(int64_t count, std::optional<int64_t> useful_from)
{
    const int64_t new_end = end + count, kept = std::max(needed_from, begin);
    const int64_t new_size = size_for(new_end - std::max(kept, useful_from.value_or(kept)), new_end);
    if (new_size != size || (is_lent && new_end - needed_from > size)) {
        begin = std::max(begin, end - new_size);
        move(new_size); // a reader keeps the old ring
    }
    begin = std::max(begin, new_end - size);
    while (jumps.size() > 1 && jumps[1].at <= begin)
        drop_oldest_jump();
}

void Ring::write(Streams streams, int64_t first, int64_t count) const
{
    for (int64_t done = 0, run; done < count; done += run) {
        run = std::min(count - done, slots_until_wrap(end + done));
        for (int row = 0; row < shape.streams; row++)
            copy_stream(streams[row] + first + done, slot(row, end + done), run, shape.streams);
    }
}

Loan Ring::lend(int64_t start)
{
    needed_from = start, is_lent = true;
    const int64_t index = floor_div(start, shape.step), whole = slots * shape.width;
    const int64_t length = shape.window / shape.step * shape.width;
    const int64_t head = std::min(length, slots_until_wrap(index) * shape.width), tail = length - head;
    if (head < tail) // the shorter part is copied
        return { memory, slot(0, index) - whole, rows(), stride, length, { whole, 0, head } };
    return { memory, slot(0, index), rows(), stride, length, { tail ? head - whole : 0, head, tail } };
}

void Ring::add_jump(const Jump& jump)
{
    jumps.push_back(jump);
    if (jumps.size() > most_jumps)
        drop_oldest_jump();
}

std::optional<int64_t> Ring::next_jump(int64_t position) const
{
    for (const Jump& jump : jumps)
        if (jump.at > std::max<int64_t>(position, 0))
            return jump.at;
    return {};
}

Scalar* Ring::slot(int row, int64_t index) const
{
    return memory.get() + row * stride + margin + floor_mod(index, slots) * shape.width;
}

int64_t Ring::size_for(int64_t wanted, int64_t new_end)
{
    most_wanted = std::max(most_wanted, wanted);
    const int64_t fitting = int64_t(headroom * most_wanted) + shape.window;
    int64_t chosen = size;
    if (wanted > size) {
        chosen = fitting;
    } else if (new_end - reviewed_at > std::max(shape.patience, size)) {
        most_wanted = wanted, reviewed_at = new_end;
        chosen = headroom * fitting < size ? fitting : size;
    }
    return std::min(std::max(chosen, least_size), capacity);
}

void Ring::allocate(int64_t new_size)
{
    const int64_t new_slots = (new_size + shape.step - 1) / shape.step;
    const int64_t new_margin = whole_lines(shape.window / shape.step * shape.width / 2);
    const int64_t new_stride = whole_lines(new_slots * shape.width) + 2 * new_margin;
    memory = mapped(rows() * new_stride);
    size = new_size, slots = new_slots, margin = new_margin, stride = new_stride, is_lent = false;
}

void Ring::move(int64_t new_size)
{
    const Ring old = *this;
    allocate(new_size);
    const int64_t last = floor_div(end, shape.step);
    for (int64_t index = floor_div(begin, shape.step), run; index < last; index += run) {
        run = std::min({ last - index, slots_until_wrap(index), old.slots_until_wrap(index) });
        for (int row = 0; row < rows(); row++)
            copy_stream(old.slot(row, index), slot(row, index), run * shape.width, rows());
    }
}

// The clock counts on through a jump that has no time of its own.
void Ring::drop_oldest_jump()
{
    if (jumps[0].time && !jumps[1].time)
        jumps[1].time = *jumps[0].time + (jumps[1].at - jumps[0].at);
    jumps.pop_front();
}

} // namespace isac::pairing
