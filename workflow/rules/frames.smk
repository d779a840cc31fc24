# Three ways to a manifest of raw frames: the archive, a folder of the user's, or a simulation.


rule query_archive:
    output:
        f"{REDUCED}/archive/query.json",
    log:
        "logs/reduction/{night}/query.log",
    priority: night_priority
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=20,
    params:
        night=lambda w: {**observed(w, "grism", "skip"), "date": str(observed(w, "date")["date"])},
        search=pick(REDUCTION["archive"], "programme", "calibration_days"),
    script:
        "../scripts/query_archive.py"


# The frames are not listed as output, because Snakemake would delete them after an interruption.
rule download_frames:
    input:
        rules.query_archive.output,
    output:
        f"{REDUCED}/archive/manifest.json",
    log:
        "logs/reduction/{night}/download.log",
    priority: night_priority
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=600,
    params:
        folder="resources/fors2/{night}",
    script:
        "../scripts/download_frames.py"


rule list_frames:
    output:
        f"{REDUCED}/folder/manifest.json",
    log:
        "logs/reduction/{night}/folder.log",
    priority: night_priority
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=200,
        runtime=20,
    params:
        files=folder_state,
    script:
        "../scripts/list_frames.py"


rule simulate_frames:
    output:
        frames=temp(directory(f"{REDUCED}/simulated/frames")),
        manifest=f"{REDUCED}/simulated/manifest.json",
        injected=f"{REDUCED}/simulated/injected.nc",
        truth=f"{REDUCED}/simulated/truth.nc",
    log:
        "logs/reduction/{night}/simulate.log",
    priority: night_priority
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        night=simulated_night,
        planet=config["planet"],
        frames=REDUCTION["simulation"],
    script:
        "../scripts/simulate_frames.py"
