from kronspec._workflow.sources import observed_night
from kronspec.fors2.manifest import find_files

REDUCTION = config["reduction"]
REDUCED = "results/reduction/{night}/"


def pick(entry, *keys):
    """Part of a config entry, so that a change to its other keys reruns nothing."""
    return {key: entry[key] for key in keys if key in entry}


def observed(wildcards, *keys):
    return pick(or_exit(observed_night, wildcards.night, config), *keys)


include: "frames.smk"
include: "reduction.smk"


def night_checks(wildcards):
    """The pages and figures that show whether each night's reduction went well."""
    for night in NIGHTS:
        if source_of(night) != "published":
            yield f"results/reduction/{night}/quality.html"
        if source_of(night) == "simulated":
            yield f"results/reduction/{night}/recovery.json"
        if source_of(night) == "archive" and "published" in config["nights"][night]:
            yield f"results/reduction/{night}/comparison.json"


def night_inputs(wildcards):
    source = source_of(wildcards.night)
    if source == "published":
        return {}
    if source == "archive":
        return {**reduced(wildcards), "limb_darkening": rules.limb_darkening.output[0]}
    return {**reduced(wildcards), "injected": rules.simulate_frames.output.injected}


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
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        source=lambda w: source_of(w.night),
        night=lambda w: pick(config["nights"][w.night], "sources", "bins", source_of(w.night)),
    script:
        "../scripts/night.py"
