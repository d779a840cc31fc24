# Three ways to a manifest of raw frames: the archive, a folder of the user's, or a simulation.

TEST_EXPOSURES = 40


def folder_state(wildcards):
    """Changes when a file of the user's folder does."""
    folder = Path(observed(wildcards, "folder")["folder"]).expanduser()
    return [(str(f), f.stat().st_size, f.stat().st_mtime) for f in or_exit(find_files, folder)]


def simulated_night(wildcards):
    night = pick(config["nights"][wildcards.night], "bins", "simulated")
    entry = night["simulated"]
    if config["scale"] == "test" and entry["exposures"] > TEST_EXPOSURES:
        cadence = entry["cadence"] * (entry["exposures"] - 1) / (TEST_EXPOSURES - 1)
        night["simulated"] = entry | {"exposures": TEST_EXPOSURES, "cadence": cadence}
    return night


rule query_archive:
    output:
        REDUCED + "archive/query.json",
    log:
        "logs/reduction/{night}/query.log",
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
        REDUCED + "archive/manifest.json",
    log:
        "logs/reduction/{night}/download.log",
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
        REDUCED + "folder/manifest.json",
    log:
        "logs/reduction/{night}/folder.log",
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
        frames=temp(directory(REDUCED + "simulated/frames")),
        manifest=REDUCED + "simulated/manifest.json",
        injected=REDUCED + "simulated/injected.nc",
        truth=REDUCED + "simulated/truth.nc",
    log:
        "logs/reduction/{night}/simulate.log",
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
