name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      KRONSPEC_MIRROR: ${{ github.workspace }}/resources
      KRONSPEC_REQUIRE: tex  # tests of files that are not fetched below are skipped by name
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
      # The tests never use the network, so the public data are fetched for them first.
      - run: ./run results/lightcurves/600B.nc results/spectra/sing2015_stis/summary.json
      # This unpacks TeX into the checkout, which needs no root.
      - run: bash .ci/run
