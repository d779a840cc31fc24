def frames(wildcards):
    if source_of(wildcards.night) == "simulated":
        return pick(dict(rules.simulate_frames.output.items()), "manifest", "frames")
    local = observed(wildcards, "folder").get("folder")
    return {"manifest": (rules.list_frames if local else rules.download_frames).output[0]}


def frame_choice(wildcards):
    """A simulated night has one date and one grism, so its frames need no choosing."""
    if source_of(wildcards.night) == "simulated":
        return {}
    return {k: str(v) for k, v in observed(wildcards, "date", "grism", "arc_mask").items()}


def reduced(wildcards):
    return {"photometry": rules.photometry.output[0]}


rule extract:
    input:
        unpack(frames),
    output:
        REDUCED + "spectra.nc",
    log:
        "logs/reduction/{night}/extract.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        source=lambda w: source_of(w.night),
        night=frame_choice,
        settings=REDUCTION["extraction"],
    script:
        "../scripts/extract.py"


rule photometry:
    input:
        rules.extract.output,
    output:
        REDUCED + "photometry.nc",
    log:
        "logs/reduction/{night}/photometry.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        stars=lambda w: pick(REDUCTION["nights"].get(w.night, {}), "target", "comparisons"),
        bins=lambda w: config["nights"][w.night]["bins"],
        planet=pick(config["planet"], "ra", "dec", "period", "transit_time"),
        settings=REDUCTION["photometry"],
    script:
        "../scripts/photometry.py"


rule limb_darkening:
    output:
        REDUCED + "limb_darkening.json",
    log:
        "logs/reduction/{night}/limb_darkening.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        bins=lambda w: config["nights"][w.night]["bins"],
        settings=REDUCTION["limb_darkening"],
    script:
        "../scripts/limb_darkening.py"


rule quality:
    input:
        spectra=rules.extract.output[0],
        photometry=rules.photometry.output[0],
    output:
        REDUCED + "quality.html",
    log:
        "logs/reduction/{night}/quality.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/quality.py"


rule recovery:
    input:
        curves="results/lightcurves/{night}.nc",
        photometry=rules.photometry.output[0],
        injected=rules.simulate_frames.output.injected,
        truth=rules.simulate_frames.output.truth,
    output:
        REDUCED + "recovery.json",
    log:
        "logs/reduction/{night}/recovery.log",
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../scripts/recovery.py"


rule compare_published:
    input:
        "results/lightcurves/{night}.nc",
    output:
        figures=REDUCED + "comparison.json",
        page=REDUCED + "comparison.html",
    log:
        "logs/reduction/{night}/comparison.log",
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        night=lambda w: pick(config["nights"][w.night], "bins", "published"),
    script:
        "../scripts/compare_published.py"
