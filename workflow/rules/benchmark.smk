rule gradient_benchmark:
    input:
        curves=f"results/lightcurves/{MAIN[0]}.nc",
        posterior=fit_files("posterior.nc", [MAIN])[0],
    output:
        "results/benchmark/gradient.json",
    log:
        "logs/benchmark/gradient.log",
    conda:
        "../envs/kronspec.yml"
    # It times one core, and claims the rest so that nothing else runs meanwhile.
    threads: ALL_CORES
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        settings=lambda _: PLANS[MAIN].settings,
        device=DEVICE,
    script:
        "../scripts/gradient_benchmark.py"


rule size_benchmark:
    output:
        "results/benchmark/size.json",
    log:
        "logs/benchmark/size.log",
    conda:
        "../envs/kronspec.yml"
    threads: ALL_CORES
    resources:
        mem_mb=4000,
        runtime=15,
    params:
        device=DEVICE,
    script:
        "../scripts/size_benchmark.py"


rule fits_benchmark:
    output:
        "results/benchmark/fits.json",
    log:
        "logs/benchmark/fits.log",
    conda:
        "../envs/kronspec.yml"
    threads: ALL_CORES
    resources:
        mem_mb=4000,
        runtime=30,
    params:
        device=DEVICE,
        mirror=str(STORE.mirror or ""),
    script:
        "../scripts/fits_benchmark.py"
