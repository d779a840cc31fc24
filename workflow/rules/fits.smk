wildcard_constraints:
    group="|".join([*NIGHTS, "joint"]),


rule fit:
    input:
        lambda w: sorted({path for paths in fit_inputs(w).values() for path in paths.values()}),
    output:
        posterior=f"{FIT}/posterior.nc",
        summary=f"{FIT}/summary.json",
        spectrum=f"{FIT}/spectrum.ecsv",
        covariance=f"{FIT}/covariance.ecsv",
    log:
        "logs/fits/{group}/{analysis}.log",
    wildcard_constraints:
        analysis=analyses_where(has_spectrum=True),
    priority: fit_priority
    conda:
        "../envs/kronspec.yml"
    threads: fit_threads
    resources:
        mem_mb=lambda wildcards: 4000 if "user" in plan_of(wildcards).settings else 2000,
        runtime=lambda wildcards: 240 if "user" in plan_of(wildcards).settings else 30,
    params:
        settings=lambda wildcards: plan_of(wildcards).settings,
        inputs=fit_inputs,
    script:
        "../scripts/fit.py"


use rule fit as fit_without_spectrum with:
    output:
        posterior=f"{FIT}/posterior.nc",
        summary=f"{FIT}/summary.json",
    wildcard_constraints:
        analysis=analyses_where(has_spectrum=False),


rule own_fit:
    input:
        own_fit_inputs,
    output:
        posterior=f"{OWN_FIT}/posterior.nc",
        summary=f"{OWN_FIT}/summary.json",
        spectrum=f"{OWN_FIT}/spectrum.ecsv",
        covariance=f"{OWN_FIT}/covariance.ecsv",
        report=f"{OWN_FIT}/report.html",
    log:
        "logs/own/{name}.log",
    conda:
        "../envs/kronspec.yml"
    threads: 4
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        entry=lambda wildcards: config["fits"][wildcards.name],
    script:
        "../scripts/own_fit.py"
