# Injection tests with missing points. No other target includes them.


rule missing_batch:
    output:
        "results/simulations/missing/{batch}.ecsv",
    log:
        "logs/simulations/missing/{batch}.log",
    wildcard_constraints:
        batch=r"\d+",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2500,
        runtime=20,
    params:
        size=10,
    script:
        "../scripts/missing_batch.py"


rule simulations_missing:
    input:
        expand(rules.missing_batch.output, batch=range(6)),
    output:
        "results/simulations/missing.json",
    log:
        "logs/simulations/missing.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/missing_summary.py"
