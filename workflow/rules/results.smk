SPECTRA = config.get("spectra", {})
# Each fit with the transit masked, after the full fit that it starts from.
MASKED = [
    fit_files("posterior.nc", [plan.needs[key[0]]["start"], key])
    for key, plan in PLANS.items()
    if plan.settings["mask_transit"] and "start" in plan.needs[key[0]]
]


rule outside_spectrum:
    input:
        own_files,
    output:
        "results/spectra/{spectrum}/summary.json",
    log:
        "logs/spectra/{spectrum}.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        entry=lambda wildcards: SPECTRA[wildcards.spectrum],
        planet=config["planet"],
        offline=STORE.offline,
    script:
        "../scripts/outside_spectrum.py"


rule spectrum_plot:
    input:
        summary=f"{FIT}/summary.json",
        spectrum=f"{FIT}/spectrum.ecsv",
        covariance=f"{FIT}/covariance.ecsv",
    output:
        report(
            "results/figures/spectra/{group}/{analysis}.png",
            category="Spectra",
            labels={"night": "{group}", "analysis": "{analysis}"},
        ),
    log:
        "logs/figures/spectra/{group}/{analysis}.log",
    priority: fit_priority
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/spectrum_plot.py"


rule fit_report:
    input:
        summary=f"{FIT}/summary.json",
        posterior=f"{FIT}/posterior.nc",
    output:
        report(
            f"{FIT}/report.html",
            category="Fit reports",
            labels={"night": "{group}", "analysis": "{analysis}"},
        ),
    log:
        "logs/reports/{group}/{analysis}.log",
    priority: fit_priority
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/fit_report.py"


rule comparisons:
    input:
        fits=fit_files("summary.json"),
        posteriors=[path for pair in MASKED for path in pair],
        spectra=expand(rules.outside_spectrum.output, spectrum=SPECTRA),
        paper=QUOTED,
    output:
        reproduction="results/tables/reproduction.ecsv",
        recovery="results/tables/recovery.ecsv",
        masked="results/tables/masked.ecsv",
        potassium="results/tables/potassium.ecsv",
    log:
        "logs/tables/comparisons.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        masked=MASKED,
        scale=config["scale"],
    script:
        "../scripts/comparisons.py"
