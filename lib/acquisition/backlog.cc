#include "backlog.h"
#include "receiver/cells.h"

namespace isac::rx {

bool Backlog::reach(int64_t position)
{
    const int64_t count = std::clamp<int64_t>(position - taken, 0, left);
    if (!count)
        return taken >= position;
    if (taken + count - origin > int64_t(held.size())) {
        const int64_t first = std::clamp(keep_from, origin, taken);
        std::memmove(held.data(), held.data() + (first - origin), (taken - first) * sizeof(Scalar));
        origin = first;
        held.resize(std::max<size_t>(held.size(), taken + count - origin));
    }
    float* const to = &held[taken - origin].re;
    for (int v = 0; v < vectors_for(2 * count); v++)
        store_part(to, v, 2 * count, finite(load_part(&offered->re, v, 2 * count)));
    taken += count, offered += count, left -= count;
    return taken >= position;
}

} // namespace isac::rx
