// How a kernel shows itself to Python. Any .cc file in a folder of lib/ is compiled once for each
// instruction set, and native.Job calls what it exports, without the GIL:
//
//     ISAC_JOB(Job,
//         int32_t count;
//         float gain;
//         const float* input; // (count)
//         float* output;
//     );
//     int amplify(const Job& job) { ...; return 0; }
//     ISAC_EXPORT(amplify, Job)
//
// Python reads the fields from the library, so nothing mirrors them. native/jobs.py lists their types.
#pragma once

#include "pool.h"
#include "transform.h"

#include <complex>
#include <new>

namespace isac {
using Number = std::complex<double>; // NumPy's complex128
}

#define ISAC_PUBLIC extern "C" __attribute__((visibility("default")))

#define ISAC_JOB(Name, ...)                                 \
    struct Name {                                           \
        static constexpr const char* fields = #__VA_ARGS__; \
        __VA_ARGS__                                         \
    }

// The function returns zero or more. Use this in namespace isac, outside any unnamed namespace.
#define ISAC_EXPORT(function, Job)                                             \
    ISAC_PUBLIC const char* isac_##function##_fields() { return Job::fields; } \
    ISAC_PUBLIC int isac_##function(const void* job)                           \
    {                                                                          \
        [[maybe_unused]] const FlushDenormals flush;                           \
        try {                                                                  \
            return function(*static_cast<const Job*>(job));                    \
        } catch (const std::bad_alloc&) {                                      \
            return -1;                                                         \
        }                                                                      \
    }
