#include "radar/cubes.h"

#include <cstdlib>

namespace isac::radar {
namespace {

constexpr size_t kept_takings = 400; // some tens of calm CPIs
constexpr size_t most_spare = 64;

} // namespace

Store::~Store()
{
    for (const Block& block : spare)
        std::free(block.memory);
}

std::shared_ptr<void> Store::take(size_t bytes)
{
    bytes = (bytes / 64 + 1) * 64;
    void* memory = nullptr;
    {
        const std::lock_guard<std::mutex> lock(mutex);
        takings++;
        spare.reserve(most_spare);
        for (size_t i = spare.size(); i-- > 0;) {
            const bool fits = !memory && spare[i].bytes == bytes;
            if (!fits && takings - spare[i].returned_at < kept_takings)
                continue;
            fits ? void(memory = spare[i].memory) : std::free(spare[i].memory);
            spare.erase(spare.begin() + i);
        }
    }
    if (!memory && !(memory = std::aligned_alloc(64, bytes)))
        throw std::bad_alloc();
    const auto give_back = [store = shared_from_this(), bytes](void* given) {
        const std::lock_guard<std::mutex> lock(store->mutex);
        if (store->spare.size() == most_spare)
            std::free(store->spare[0].memory), store->spare.erase(store->spare.begin());
        store->spare.push_back({ given, bytes, store->takings });
    };
    return { memory, give_back };
}

} // namespace isac::radar
