rule extract:
    input:
        unpack(frames),
    output:
        f"{REDUCED}/spectra.nc",
    log:
        "logs/reduction/{night}/extract.log",
    priority: night_priority
    conda:
        "../envs/kronspec.yml"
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
        f"{REDUCED}/photometry.nc",
    log:
        "logs/reduction/{night}/photometry.log",
    priority: night_priority
    conda:
        "../envs/kronspec.yml"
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
        f"{REDUCED}/limb_darkening.json",
    log:
        "logs/reduction/{night}/limb_darkening.log",
    priority: night_priority
    localrule: True
    conda:
        "../envs/kronspec.yml"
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
        f"{REDUCED}/quality.html",
    log:
        "logs/reduction/{night}/quality.log",
    conda:
        "../envs/kronspec.yml"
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
        f"{REDUCED}/recovery.json",
    log:
        "logs/reduction/{night}/recovery.log",
    conda:
        "../envs/kronspec.yml"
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
        figures=f"{REDUCED}/comparison.json",
        page=f"{REDUCED}/comparison.html",
    log:
        "logs/reduction/{night}/comparison.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        night=lambda w: pick(config["nights"][w.night], "bins", "published"),
    script:
        "../scripts/compare_published.py"
