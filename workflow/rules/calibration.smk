# Injection tests of the users' defaults. No other target includes them.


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
