# showyourwork takes its TeX engine from a file of this name, here.
channels: [conda-forge, nodefaults]
dependencies:
  - tectonic
