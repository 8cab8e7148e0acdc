// What native/ calls, other than kernels.
#include "kernel.h"
#include "plan.h"

// Builds are 0 portable, 1 AVX2, 2 AVX-512. This CPU runs all up to the one returned.
ISAC_PUBLIC int isac_best_build()
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"));
#endif
    return 0;
}

// Null if there is no memory.
ISAC_PUBLIC isac::Transform* isac_plan_create(int size, const int32_t* bins, int active)
{
    try {
        return new isac::Plan(size, bins, active);
    } catch (const std::bad_alloc&) {
        return nullptr;
    }
}

ISAC_PUBLIC void isac_plan_destroy(isac::Transform* plan) { delete static_cast<isac::Plan*>(plan); }
