#include "held_frame.h"
#include "base/copy.h"

#include <algorithm>

namespace isac::transmit {

int64_t HeldFrame::hand_out(const std::vector<Scalar*>& outputs, int64_t room)
{
    const int64_t count = std::min(left, room);
    for (size_t antenna = 0; antenna < outputs.size(); antenna++)
        copy_samples(samples + (antenna + 1) * length - left, outputs[antenna], count);
    left -= count;
    return count;
}

} // namespace isac::transmit
