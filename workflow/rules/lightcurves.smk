REDUCTION = config["reduction"]
REDUCED = "results/reduction/{night}"


include: "frames.smk"
include: "reduction.smk"


rule lightcurves:
    input:
        expand("results/lightcurves/{night}.nc", night=NIGHTS),
        lambda wildcards: list(night_checks(wildcards)),


rule night:
    input:
        unpack(night_inputs),
    output:
        "results/lightcurves/{night}.nc",
    log:
        "logs/lightcurves/{night}.log",
    priority: night_priority
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        source=lambda w: source_of(w.night),
        night=night_settings,
    script:
        "../scripts/night.py"
