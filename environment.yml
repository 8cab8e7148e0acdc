# GNU Radio from conda, with what builds this module against it. See docs/install.md.
name: isac
channels: [conda-forge, nodefaults]
dependencies:
  - gnuradio=3.10
  - pyqtgraph
  - cmake
  - cxx-compiler
  - make
  - pip
