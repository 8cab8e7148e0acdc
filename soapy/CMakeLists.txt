find_package(SoapySDR 0.8 CONFIG QUIET)
if(NOT SoapySDR_FOUND)
  message(STATUS "No SoapySDR 0.8 headers (libsoapysdr-dev): building without the virtual radio")
  return()
endif()

add_library(isac_air MODULE device.cc link.cc stream.cc)
target_compile_features(isac_air PRIVATE cxx_std_17)
target_compile_options(isac_air PRIVATE -Wall -Wextra)
target_link_libraries(isac_air PRIVATE SoapySDR)
# In a folder of its own, since SoapySDR loads every library in a folder that it searches.
set_target_properties(isac_air PROPERTIES CXX_VISIBILITY_PRESET hidden LIBRARY_OUTPUT_DIRECTORY modules)
install(TARGETS isac_air DESTINATION "${PACKAGE_DIR}/virtual/modules")
