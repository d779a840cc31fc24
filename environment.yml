# conda env create -f environment.yml && conda activate kronspec && snakemake --cores 4
name: kronspec
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.13
  - tectonic
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
