# From raw frames to the manuscript. docs/running.md describes the targets.

from snakemake.utils import min_version

if "ms_tex" in config:  # showyourwork sets this key, and runs an older Snakemake of its own

    include: "workflow/rules/showyourwork.smk"

else:
    min_version("9.27")

    include: "workflow/rules/common.smk"
    include: "workflow/rules/functions/nights.smk"
    include: "workflow/rules/functions/fits.smk"
    include: "workflow/rules/functions/paper.smk"
    include: "workflow/rules/functions/gallery.smk"
    include: "workflow/rules/functions/calibration.smk"
    include: "workflow/rules/functions/notebooks.smk"
    include: "workflow/rules/lightcurves.smk"
    include: "workflow/rules/fits.smk"
    include: "workflow/rules/results.smk"
    include: "workflow/rules/benchmark.smk"
    include: "workflow/rules/simulations.smk"
    include: "workflow/rules/missing.smk"
    include: "workflow/rules/scaling.smk"
    include: "workflow/rules/paper.smk"
    include: "workflow/rules/gallery.smk"
    include: "workflow/rules/calibration.smk"
    include: "workflow/rules/notebooks.smk"
    include: "workflow/rules/targets.smk"

    rule all:
        default_target: True
        input:
            rules.spectrum.input,
            rules.lightcurves.input,
            rules.fits.input,
            rules.notebooks.input,
            rules.figures.input,
            rules.tables.input,
            rules.simulations.input,
            rules.benchmark.input,
            paper_if_possible,
