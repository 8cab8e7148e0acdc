# lib/ with probe.cc in its library BUILD, for the sanitizers.
cmake_minimum_required(VERSION 3.18)
project(sanitized LANGUAGES CXX)

set(PACKAGE_DIR unused)
add_subdirectory(../../lib lib)
target_sources(${BUILD} PRIVATE probe.cc)
target_include_directories(${BUILD} SYSTEM PRIVATE $<TARGET_PROPERTY:isac_bindings,INCLUDE_DIRECTORIES>)
# Without AVX-512, the compiler's own vectors stand in for it, so that code for 16 lanes still runs.
if(EMULATE_AVX512)
  set_target_properties(isac_kernel_avx512 PROPERTIES COMPILE_OPTIONS -Wno-psabi)
endif()
