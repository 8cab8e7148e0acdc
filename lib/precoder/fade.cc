#include "fade.h"
#include "edges.h"

#include <numeric>

namespace isac::precoder {

void blend_edges(const Fade& fade, int antenna, int prefix, Scalar* symbols, int count, int64_t stride)
{
    std::vector<int32_t> rows(count);
    std::iota(rows.begin(), rows.end(), 0);
    const Edges edges{ prefix, fade.width, stride, fade.rise };
    edges.blend_rows(symbols, count, rows, fade.carries + ptrdiff_t(antenna) * fade.width);
}

} // namespace isac::precoder
