// Whose turn the next frame is: the group whose user has waited longest. That stays fair while the groups change.
#pragma once

#include "mac/send_buffer.h"

namespace isac::transmit {

class RoundRobin {
public:
    using Buffers = std::vector<std::shared_ptr<mac::SendBuffer>>;

    explicit RoundRobin(const Buffers& buffers) : buffers(buffers), waits(buffers.size(), 1) { }

    // Each of `turns` points to something that lists its `users`.
    template <class Turns>
    auto& next(const Turns& turns)
    {
        std::vector<double> claims;
        for (size_t user = 0; user < buffers.size(); user++) {
            const mac::SendCounts counts = buffers[user]->counts();
            claims.push_back(waits[user]++ * counts.wants_frame * (counts.queued ? 1 : idle_claim));
        }
        const auto strongest_first = [&](const auto& turn) {
            std::vector<double> own(claims.size());
            for (const int user : turn->users)
                own[user] = claims[user];
            std::sort(own.rbegin(), own.rend());
            return own;
        };
        auto& chosen = **std::max_element(turns.begin(), turns.end(), [&](const auto& one, const auto& other) {
            return strongest_first(one) < strongest_first(other);
        });
        for (const int user : chosen.users)
            waits[user] = 1;
        return chosen;
    }

private:
    // Of a user who only awaits a block ACK, and needs a header now and then to send one.
    static constexpr double idle_claim = 0.25;
    const Buffers buffers;
    std::vector<int64_t> waits; // in frames
};

} // namespace isac::transmit
