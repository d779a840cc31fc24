# From light curves to transmission spectra. docs/running.md describes the targets.

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/common.smk"
include: "workflow/rules/lightcurves.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/benchmark.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/scaling.smk"


rule spectrum:
    input:
        expand(rules.spectrum_plot.output, group=MAIN[0], analysis=MAIN[1]),
        fit_files("report.html", [MAIN]),
    priority: 1


rule tables:
    input:
        rules.comparisons.output,


rule figures:
    input:
        [
            rules.spectrum_plot.output[0].format(group=group, analysis=analysis)
            for (group, analysis), plan in PLANS.items()
            if plan.has_spectrum
        ],


rule fits:
    input:
        fit_files("report.html"),
        rules.tables.input,


rule benchmark:
    input:
        rules.gradient_benchmark.output,
        rules.scaling.input,


rule all:
    default_target: True
    input:
        rules.spectrum.input,
        rules.lightcurves.input,
        rules.fits.input,
        rules.figures.input,
        rules.simulations.input,
        rules.benchmark.input,
