#include "kernel.h"
#include "pool.h"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <sys/mman.h>
#ifdef ISAC_X86
#include <xmmintrin.h>
#endif

namespace {

struct Build {
    isac::Solver* solve;
    int lanes;
};

const Build builds[] = {
    { isac::solve_portable, 4 },
#ifdef ISAC_X86
    { isac::solve_avx2, 8 },
    { isac::solve_avx512, 16 },
#endif
};

class Scratch
{
public:
    ~Scratch() { std::free(memory); }
    void* reserve(size_t bytes)
    {
        if (bytes > capacity) {
            std::free(memory);
            const size_t alignment = bytes > huge_page ? huge_page : 64;
            bytes = (bytes + alignment - 1) / alignment * alignment;
            memory = std::aligned_alloc(alignment, bytes);
#ifdef MADV_HUGEPAGE
            if (memory && alignment == huge_page) // a walk down the antennas touches a page for each
                madvise(memory, bytes, MADV_HUGEPAGE);
#endif
            capacity = memory ? bytes : 0;
        }
        return memory;
    }

private:
    static constexpr size_t huge_page = 2 << 20;
    void* memory = nullptr;
    size_t capacity = 0;
};

// Denormal numbers are slow on x86, and a fading input would be full of them.
struct FlushDenormals {
#ifdef ISAC_X86
    const unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

} // namespace

int isac_interface_version() { return 1; }

int isac_best_build()
{
#ifdef ISAC_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 2 : 1;
#endif
    return 0;
}

isac::Plan* isac_plan_create(int size, const int32_t* bins, int active)
{
    try {
        return new isac::Plan(size, bins, active);
    } catch (const std::bad_alloc&) {
        return nullptr;
    }
}

void isac_plan_destroy(isac::Plan* plan) { delete plan; }

int isac_solve(const isac::Plan* plan, const isac::Job* job, int build_index, int threads, void (*meanwhile)())
{
    const Build& build = builds[build_index];
    const int groups = (job->symbol_count + build.lanes - 1) / build.lanes;
    const size_t bytes = isac::scratch_vectors(plan->transform(), *job) * build.lanes * sizeof(isac::Scalar);
    std::atomic<int> next{ 0 };
    isac::run_with_helpers(std::min(threads, groups) - 1, [&] {
        thread_local Scratch scratch;
        [[maybe_unused]] FlushDenormals flush;
        if (void* memory = scratch.reserve(bytes))
            for (int group; (group = next++) < groups;)
                build.solve(plan->transform(), *job, group * build.lanes, memory);
    }, meanwhile);
    return next < groups;
}
