import importlib.util

SCALING = config["scaling"][config["scale"]]
# The first is the reference for the others. luas takes part only if the user has installed it.
SCALING_METHODS = ["kronecker", "tuned", "dense", "tinygp"]
SCALING_METHODS += ["luas"] if importlib.util.find_spec("luas") else []


rule scaling:
    input:
        "results/benchmark/scaling.ecsv",
        ["results/benchmark/sampling.json"] if "600B" in NIGHTS else [],


rule scaling_row:
    output:
        "results/benchmark/scaling/{exposures}.ecsv",
    log:
        "logs/benchmark/scaling/{exposures}.log",
    wildcard_constraints:
        exposures=r"\d+",
    conda:
        "../envs/kronspec.yml"
    threads: ALL_CORES  # so that nothing runs beside the timings
    resources:
        mem_mb=int(SCALING["dense_memory_mb"]) + 2000,
        runtime=20,
    params:
        channels=SCALING["channels"],
        methods=SCALING_METHODS,
        device=DEVICE,
        dense_memory_mb=SCALING["dense_memory_mb"],
    script:
        "../scripts/scaling_row.py"


rule scaling_table:
    input:
        expand(rules.scaling_row.output[0], exposures=SCALING["exposures"]),
    output:
        "results/benchmark/scaling.ecsv",
    log:
        "logs/benchmark/scaling.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        scale=config["scale"],
    script:
        "../scripts/scaling_table.py"


rule sampling_efficiency:
    input:
        fit="results/fits/600B/2d/summary.json",
        gradient="results/benchmark/gradient.json",
    output:
        "results/benchmark/sampling.json",
    log:
        "logs/benchmark/sampling.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../scripts/sampling_efficiency.py"
