# GNU Radio from conda, with what builds this module against it. See docs/install.md.
name: isac
channels: [conda-forge, nodefaults]
dependencies:
  - gnuradio=3.10
  - qwt=6.3.0=*_0 # later builds use Qt 6, on which GNU Radio's own Qt sinks abort
  - cmake
  - cxx-compiler
  - make
  - pip
