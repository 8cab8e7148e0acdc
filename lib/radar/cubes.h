// The radar's large arrays, and their memory.
#pragma once

#include "algebra.h"

#include <memory>
#include <mutex>

namespace isac::radar {

struct CubeShape {
    int planes, subcarriers, symbols;

    ptrdiff_t plane() const { return ptrdiff_t(subcarriers) * symbols; }
    ptrdiff_t cells() const { return planes * plane(); }
};

// (planes, subcarriers, symbols). Copies and parts share the cells.
struct Cube : CubeShape {
    Scalar* data;
    std::shared_ptr<void> memory;

    explicit operator bool() const { return data; }
    Scalar* row(int index, int subcarrier = 0) const
    {
        return data + index * plane() + ptrdiff_t(subcarrier) * symbols;
    }
    Cube part(int first, int count = 1) const { return { { count, subcarriers, symbols }, row(first), memory }; }
    // Each row as a plane of its own, for sums across the subcarriers.
    Cube rows() const { return { { planes * subcarriers, 1, symbols }, data, memory }; }
    void fill(Scalar value) const { std::fill_n(data, cells(), value); }
};

struct Weights {
    Floats time, band; // by symbol and by subcarrier
};

// Hands out what was last given back, which is still mapped and may still be in the cache.
class Store : public std::enable_shared_from_this<Store> {
public:
    ~Store();
    std::shared_ptr<void> take(size_t bytes); // not cleared, and aligned for any vector

private:
    struct Block {
        void* memory;
        size_t bytes, returned_at;
    };

    std::mutex mutex;
    std::vector<Block> spare;
    size_t takings = 0;
};

} // namespace isac::radar
