def night_entry(wildcards):
    """The part of a night's config that its light curves depend on."""
    night = config["nights"][wildcards.night]
    keys = ("sources", "bins", source_of(wildcards.night))
    return {key: night[key] for key in keys if key in night}


rule lightcurves:
    input:
        expand("results/lightcurves/{night}.nc", night=NIGHTS),


rule night:
    output:
        "results/lightcurves/{night}.nc",
    log:
        "logs/lightcurves/{night}.log",
    params:
        source=lambda wildcards: source_of(wildcards.night),
        night=night_entry,
        planet=lambda wildcards: source_of(wildcards.night) == "simulated" and config["planet"],
    script:
        "../scripts/night.py"
