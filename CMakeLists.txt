cmake_minimum_required(VERSION 3.18)
project(gr-isacprecoder LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
option(ENABLE_VIRTUAL_RADIO "Build the SoapySDR driver of the virtual radio, on Linux with SoapySDR" ON)

if(SKBUILD)
  set(GR_PYTHON_DIR .)
  set(BLOCKS_DIR "${SKBUILD_DATA_DIR}/share/gnuradio/grc/blocks") # where conda's Companion looks
else()
  if(NOT PYTHON_EXECUTABLE)
    execute_process(COMMAND "${PROJECT_SOURCE_DIR}/scripts/find-python"
      OUTPUT_VARIABLE PYTHON_EXECUTABLE OUTPUT_STRIP_TRAILING_WHITESPACE)
  endif()
  if(NOT PYTHON_EXECUTABLE)
    message(FATAL_ERROR "No Python here imports GNU Radio. Install it, or pass -DPYTHON_EXECUTABLE=...")
  endif()
  if(NOT GR_PYTHON_DIR)
    # Prefer a folder under the prefix that this Python already searches.
    execute_process(COMMAND "${PYTHON_EXECUTABLE}" -c [[
import os, site, sys
prefix = os.path.abspath(sys.argv[1])
searched = [os.path.relpath(folder, prefix) for folder in site.getsitepackages()]
fallback = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((folder for folder in searched if folder.startswith("lib")), fallback))
]] "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
  endif()
  message(STATUS "Python: ${PYTHON_EXECUTABLE}; modules go to ${GR_PYTHON_DIR}")

  if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    set(MODULES_FROM_BIN "${GR_PYTHON_DIR}")
  else()
    set(MODULES_FROM_BIN "../${GR_PYTHON_DIR}")
  endif()
  configure_file(scripts/isacprecoder.in isacprecoder @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/isacprecoder" DESTINATION bin)
  set(BLOCKS_DIR share/gnuradio/grc/blocks)
endif()
install(DIRECTORY grc/ DESTINATION "${BLOCKS_DIR}" FILES_MATCHING PATTERN "*.yml")

# No gnuradio/__init__.py is installed: it would hide GNU Radio's own.
set(PACKAGE_DIR "${GR_PYTHON_DIR}/gnuradio/isacprecoder")
install(DIRECTORY python/isacprecoder/ grc examples DESTINATION "${PACKAGE_DIR}"
  FILES_MATCHING PATTERN "*.py" PATTERN "*.yml" PATTERN "*.grc" PATTERN "*.toml"
  PATTERN "__pycache__" EXCLUDE)

add_subdirectory(lib)

# The virtual radio's driver, which uses Linux's socket flags. Any other build only lacks it.
if(ENABLE_VIRTUAL_RADIO AND CMAKE_SYSTEM_NAME STREQUAL "Linux")
  add_subdirectory(soapy)
endif()
