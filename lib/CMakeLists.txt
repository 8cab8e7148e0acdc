find_package(Threads REQUIRED)
if(PYTHON_EXECUTABLE AND NOT SKBUILD)
  set(Python_EXECUTABLE "${PYTHON_EXECUTABLE}")
endif()
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.9 CONFIG REQUIRED)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -fno-math-errno -fno-signed-zeros -ffp-contract=fast)
include_directories(.)

set(scalar_sources base/plan.cc base/pool.cc coding/crc.cc mac/rate_control.cc mac/received_ack.cc mac/send_buffer.cc
  mac/window.cc pairing/aligner.cc pairing/ring.cc pairing/spectrum_ring.cc pairing/synchroniser.cc transmit/engine.cc
  transmit/thinning.cc wire/usual_report.cc)
file(GLOB radar_sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" clutter/*.cc detection/*.cc detector/*.cc)
list(APPEND scalar_sources ${radar_sources})
# Most files take less time to compile than these headers do.
set(common_headers <algorithm> <array> <complex> <functional> <map> <memory> <numeric> <optional> <vector>)
add_library(isac_base OBJECT ${scalar_sources})
target_precompile_headers(isac_base PRIVATE ${common_headers})
# As one file, so that pybind11's own code is compiled once. UNITY_BUILD's absolute paths would defeat ccache.
file(GLOB bindings CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" bindings/*.cpp)
list(TRANSFORM bindings REPLACE ".+" "#include \"\\0\"\n")
string(JOIN "" bindings ${bindings})
file(CONFIGURE OUTPUT all_bindings.cpp CONTENT "${bindings}")
add_library(isac_bindings OBJECT "${CMAKE_CURRENT_BINARY_DIR}/all_bindings.cpp")
target_link_libraries(isac_bindings PRIVATE pybind11::headers Python::Module)
target_compile_options(isac_bindings PRIVATE $<$<CONFIG:Release>:-O1>) # they take longer to compile than to run
file(GLOB vector_sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" */*.cc)
list(REMOVE_ITEM vector_sources ${scalar_sources})

# A library for each instruction set, so that no inline function is linked in from the wrong one.
# native/builds.py loads the best that the CPU can run.
function(add_build name lanes)
  add_library(${name} MODULE ${vector_sources})
  target_compile_definitions(${name} PRIVATE ISAC_LANES=${lanes})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_precompile_headers(${name} PRIVATE ${common_headers})
  target_link_libraries(${name} PRIVATE isac_base isac_bindings Threads::Threads)
  set_target_properties(${name} PROPERTIES SUFFIX .so) # on any system
  install(TARGETS ${name} DESTINATION "${PACKAGE_DIR}/native")
endfunction()

add_build(isac_kernel 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  list(APPEND common_headers <immintrin.h>)
  # Else GCC copies a vector of complex numbers in 16-byte pieces, and the next load of it stalls.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mmove-max=256 HAS_MOVE_MAX)
  add_build(isac_kernel_avx2 8 -mavx2 -mfma "$<$<BOOL:${HAS_MOVE_MAX}>:-mmove-max=256;-mstore-max=256>")
  add_build(isac_kernel_avx512 16 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma
    "$<$<BOOL:${HAS_MOVE_MAX}>:-mmove-max=512;-mstore-max=512>")
endif()
