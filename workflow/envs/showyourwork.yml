# showyourwork's only release needs Python 3.10, Snakemake 7 and conda. `./run showyourwork` builds this.
name: showyourwork
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.10
  - conda
  - pip
  - pip:
      - showyourwork==0.4.3
      - pulp<2.8
      - setuptools<81
