find_package(Threads REQUIRED)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -fno-math-errno -ffp-contract=fast)

add_library(isac_kernel SHARED kernel.cc plan.cc pool.cc)
target_link_libraries(isac_kernel PRIVATE Threads::Threads)

# The solver is compiled once for each instruction set; kernel.cc chooses at run time.
function(add_solver name lanes)
  add_library(solver_${name} OBJECT solver.cc)
  target_compile_definitions(solver_${name} PRIVATE ISAC_SOLVER=solve_${name} ISAC_LANES=${lanes})
  target_compile_options(solver_${name} PRIVATE ${ARGN})
  target_link_libraries(isac_kernel PRIVATE solver_${name})
endfunction()

add_solver(portable 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  add_solver(avx2 8 -mavx2 -mfma)
  add_solver(avx512 16 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(isac_kernel PRIVATE ISAC_X86)
endif()

set_target_properties(isac_kernel PROPERTIES SUFFIX .so) # the name that kernel.py loads, on any system
install(TARGETS isac_kernel DESTINATION "${PACKAGE_DIR}/waveform")
