# For `snakemake --sdm conda` only. kronspec.post-deploy.sh adds the packages.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.13
  - tectonic
  - pip
