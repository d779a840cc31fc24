#!/usr/bin/env bash
# Snakemake runs this in the working directory, which must be the repository's root.
set -euo pipefail
python -m pip install --no-deps --requirement requirements.lock --editable .
