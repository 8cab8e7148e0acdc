# The kernels in FOLDERS with probe.cc, for the sanitizers.
cmake_minimum_required(VERSION 3.18)
project(sanitized LANGUAGES CXX)

set(PACKAGE_DIR unused)
list(TRANSFORM FOLDERS APPEND /*.cc OUTPUT_VARIABLE source_patterns)
list(APPEND source_patterns "${PROJECT_SOURCE_DIR}/probe.cc")
add_subdirectory(../../lib lib)
# Without AVX-512, the compiler's own vectors stand in for it, so that code for 16 lanes still runs.
if(EMULATE_AVX512)
  set_target_properties(isac_kernel_avx512 PROPERTIES COMPILE_OPTIONS -Wno-psabi)
endif()
