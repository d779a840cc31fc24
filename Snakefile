"""From light curves to transmission spectra. docs/running.md lists the targets."""

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/common.smk"
include: "workflow/rules/lightcurves.smk"
include: "workflow/rules/fits.smk"


rule all:
    default_target: True
    input:
        fit_files("summary.json"),
