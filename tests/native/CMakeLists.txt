# The kernels with probe.cc, for the sanitizers.
cmake_minimum_required(VERSION 3.18)
project(sanitized LANGUAGES CXX)

set(PACKAGE_DIR unused)
set(extra_sources "${PROJECT_SOURCE_DIR}/probe.cc")
add_subdirectory(../../lib lib)
# Without AVX-512, the compiler's own vectors stand in for it, so that code for 16 lanes still runs.
if(EMULATE_AVX512)
  set_target_properties(isac_kernel_avx512 PROPERTIES COMPILE_OPTIONS "-Wno-psabi;-ffp-contract=fast")
endif()
