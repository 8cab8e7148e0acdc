// The newest part of some parallel streams, in a ring that is kept small enough to stay in the cache.
#pragma once

#include "base/transform.h"
#include "ticks.h"

#include <deque>
#include <memory>
#include <optional>

namespace isac::pairing {

using Streams = const Scalar* const*;

struct Jump { // where the streams do not follow on
    int64_t at;
    std::optional<Ticks> time; // the radio's
};

// One window of each row. The writer leaves it alone until the ring's `need` or `lend` is next called.
struct Loan {
    std::shared_ptr<Scalar> memory;
    Scalar* first;
    int rows;
    int64_t stride, length;
    struct {
        int64_t from, to, count; // in each row, from `first`
    } wrapped;

    // Brings round the part that lies at the ring's other end. It needs no lock.
    void unwrap() const;
};

struct RingShape {
    int streams;
    int64_t window;   // the most samples that are read at once
    int64_t patience; // it grows at once, and shrinks when this many samples have needed less
    int64_t spare;    // it may always grow by this many
    int64_t most_bytes;
    int step = 1, width = 1, planes = 1; // for `step` samples of a stream, a slot of `width` values in `planes` rows
};

// One thread writes and one reads. All but `write` need the lock that they share.
class Ring {
public:
    // The positions from `first` up to 0 hold zeros.
    explicit Ring(const RingShape& shape, int64_t first = 0);

    // What lies before `useful_from` may be lost even if it is needed.
    void make_room(int64_t count, std::optional<int64_t> useful_from);
    // After `make_room`, of the streams' samples from `first` on. They count once `end` is moved past them.
    void write(Streams streams, int64_t first, int64_t count) const;

    // The ring grows, up to `capacity`, rather than lose what follows this position.
    void need(int64_t position) { needed_from = position, is_lent = false; }
    int64_t needed() const { return needed_from; }
    Loan lend(int64_t start);

    void add_jump(const Jump& jump);
    std::optional<int64_t> next_jump(int64_t position) const;

    const RingShape shape;
    const int64_t usual_size, capacity;
    int64_t size, least_size; // it is no smaller after the next write
    int64_t begin, end = 0;   // the positions held
    std::deque<Jump> jumps;

protected:
    Scalar* slot(int row, int64_t index) const;
    int64_t slots_until_wrap(int64_t index) const { return slots - floor_mod(index, slots); }

private:
    int64_t size_for(int64_t wanted, int64_t new_end);
    void allocate(int64_t new_size);
    void move(int64_t new_size);
    void drop_oldest_jump();
    int rows() const { return shape.streams * shape.planes; }

    std::shared_ptr<Scalar> memory;
    int64_t slots, margin, stride; // each row has a margin of values at both ends, for `Loan::unwrap`
    int64_t needed_from, most_wanted = 0, reviewed_at = 0;
    bool is_lent = false;
};

} // namespace isac::pairing
