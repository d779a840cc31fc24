rule spectrum:
    input:
        expand(rules.spectrum_plot.output, group=MAIN[0], analysis=MAIN[1]),
        fit_files("report.html", [MAIN]),
    priority: 1


rule tables:
    input:
        rules.comparisons.output,
        TABLES.values(),


rule figures:
    input:
        [
            rules.spectrum_plot.output[0].format(group=group, analysis=analysis)
            for (group, analysis), plan in PLANS.items()
            if plan.has_spectrum
        ],
        FIGURES.values(),


rule fits:
    input:
        fit_files("report.html"),
        expand(rules.own_fit.output.report, name=OWN_SPECS),
        rules.comparisons.output,


rule benchmark:
    input:
        rules.gradient_benchmark.output,
        rules.scaling.input,
        rules.size_benchmark.output if config["scale"] == "full" else [],
        rules.fits_benchmark.output if config["scale"] == "full" else [],
