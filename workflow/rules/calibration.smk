# Injection tests of the users' defaults, and of the mean radius. No other target includes them.


def calibration_batches(wildcards):
    if not (study := config.get("calibration")):
        raise WorkflowError("config/studies.yaml: has no calibration. See docs/calibration.md.")
    return [
        f"results/calibration/batches/{regime}/{method}/{sets}.ecsv"
        for regime in study["regimes"]
        for method, key in (("2d", "sets"), ("nonlinear", "sets"), ("1d", "by_channel"))
        if method != "nonlinear" or regime in study["nonlinear"]
        for sets in simulation_settings.batches(study[key][config["scale"]], study["batch"])
    ]


rule calibration_batch:
    input:
        models=f"{GALLERY}/stellar-intensities",
    output:
        "results/calibration/batches/{regime}/{method}/{datasets}.ecsv",
    log:
        "logs/calibration/{regime}/{method}/{datasets}.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        seed=lambda wildcards: config["calibration"]["seed"],
    script:
        "../scripts/calibration_batch.py"


rule calibration:
    input:
        calibration_batches,
    output:
        summary="results/calibration/summary.ecsv",
        fits="results/calibration/fits.ecsv",
    log:
        "logs/calibration/summary.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/calibration_summary.py"


rule simulations_radius:
    output:
        "results/simulations/radius.ecsv",
    log:
        "logs/simulations/radius.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2500,
        runtime=30,
    params:
        night=lambda wildcards: config["nights"]["600B"],
        planet=config["planet"],
        priors=config["priors"],
    script:
        "../scripts/radius_experiment.py"
