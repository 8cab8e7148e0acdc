// Drives the kernel for the sanitizers. Every array is exactly as large as it has to be.
#include "kernel.h"

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <thread>
#include <vector>

using isac::Scalar;

static std::vector<Scalar> noise(std::mt19937& rng, size_t count)
{
    std::normal_distribution<float> normal;
    std::vector<Scalar> values(count);
    for (Scalar& value : values)
        value = { normal(rng), normal(rng) };
    return values;
}

// Each batch has a new precoder, and the last one's arrays are freed: a change in mid-stream.
static void stream(int size, int active, int antennas, int users, int build)
{
    std::mt19937 rng(size);
    std::vector<int32_t> bins(active);
    for (int n = 0; n < active; n++)
        bins[n] = (n + size - active / 2) % size;
    isac::Plan* plan = isac_plan_create(size, bins.data(), active);
    for (const int count : { 1, 3, 17, 41 }) {
        const int prefix = count % 2 * size / 3, width = size + prefix;
        auto rotation = noise(rng, active * users * users), rows = noise(rng, active * users * antennas);
        auto reference = noise(rng, antennas * active);
        std::vector<float> strengths(active * users, 2 * antennas), levels(antennas, 1), penalties(1 + count % 4, 0.5f);
        std::vector<std::vector<Scalar>> storage;
        std::vector<Scalar*> streams;
        for (int i = 0; i < users + antennas; i++)
            streams.push_back(storage.emplace_back(noise(rng, count * (i < users ? active : width))).data());
        streams[0][0].re = NAN;
        std::vector<int32_t> reversed(count);
        for (int i = 0; i < count; i++)
            reversed[i] = count - 1 - i;
        const isac::Job job{ antennas, users, int(penalties.size()), count, prefix, 0.9f, 2, 1.6f, 1.4f, 1e6f,
                             penalties.data(), rotation.data(), rows.data(), strengths.data(), reference.data(),
                             levels.data(), streams.data(), streams.data() + users,
                             count > 3 ? reversed.data() : nullptr, active, width };
        if (isac_solve(plan, &job, build, 3, [] { std::this_thread::yield(); }))
            std::exit(1);
        for (int i = users; i < users + antennas; i++)
            for (const Scalar sample : storage[i])
                if (!(sample.re * sample.re + sample.im * sample.im < 2.005f))
                    std::exit(2);
    }
    isac_plan_destroy(plan);
}

int main()
{
    for (int build = 0; build <= isac_best_build(); build++) {
        std::thread other([=] {
            for (const int size : { 1, 2, 7, 11, 63, 97 })
                stream(size, size, 3, 3, build);
        });
        for (const int size : { 9, 80, 105, 194, 512 })
            stream(size, size / 2 - 1, 9, 7, build);
        other.join();
    }
    stream(2048, 1023, 12, 1, isac_best_build()); // large enough to prefetch
    std::puts("clean");
}
