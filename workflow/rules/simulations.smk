from kronspec.paper.studies.simulations import settings as simulation_settings

SIMULATIONS = config["simulations"]
or_exit(simulation_settings.check, SIMULATIONS)
SIMULATION_CASES = simulation_settings.cases_of(SIMULATIONS)
SIMULATION_DESIGN = {key: SIMULATIONS[key] for key in simulation_settings.DESIGN_KEYS}
SIMULATION_SIZE = SIMULATIONS["datasets"][config["scale"]]
SIMULATION_REFERENCES = simulation_settings.reference_counts(SIMULATIONS, SIMULATION_SIZE)


wildcard_constraints:
    simulation=r"\d+",
    datasets=r"\d+-\d+",


rule simulations:
    input:
        "results/simulations/summary.ecsv",


rule simulation_hosts:
    output:
        "results/simulations/hosts.ecsv",
    log:
        "logs/simulations/hosts.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=60,
    params:
        hosts=SIMULATIONS["hosts"],
        wavelength=SIMULATIONS["wavelength"],
        seed=SIMULATIONS["seed"],
        offline=STORE.offline,
    script:
        "../scripts/simulation_hosts.py"


rule simulation_batch:
    input:
        hosts=rules.simulation_hosts.output[0],
    output:
        "results/simulations/batches/{simulation}/{datasets}.nc",
    log:
        "logs/simulations/batches/{simulation}/{datasets}.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2500,
        runtime=30,
    params:
        design=SIMULATION_DESIGN,
        case=lambda wildcards: SIMULATION_CASES[wildcards.simulation],
        nuts=False,
    script:
        "../scripts/simulation_batch.py"


rule simulation_summary:
    input:
        hosts=rules.simulation_hosts.output[0],
        batches=expand(
            rules.simulation_batch.output[0],
            simulation=SIMULATION_CASES,
            datasets=simulation_settings.batches(SIMULATION_SIZE, SIMULATIONS["batch"]),
        ),
    output:
        summary="results/simulations/summary.ecsv",
        fits=expand("results/simulations/fits/{simulation}.nc", simulation=SIMULATION_CASES),
        examples=expand("results/simulations/examples/{simulation}.nc", simulation=SIMULATION_CASES),
    log:
        "logs/simulations/summary.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        design=SIMULATION_DESIGN,
        cases=SIMULATION_CASES,
        scale=config["scale"],
    script:
        "../scripts/simulation_summary.py"


rule simulations_comparison:
    input:
        summary=rules.simulation_summary.output.summary,
        quoted=Path(workflow.basedir) / "workflow/quoted/simulations.yaml",
    output:
        "results/simulations/comparison.ecsv",
    log:
        "logs/simulations/comparison.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    script:
        "../scripts/simulation_comparison.py"


rule simulations_control:
    input:
        hosts=rules.simulation_hosts.output[0],
    output:
        "results/simulations/control.ecsv",
    log:
        "logs/simulations/control.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        design=SIMULATION_DESIGN,
        cases=SIMULATION_CASES,
        datasets=SIMULATION_SIZE,
    script:
        "../scripts/simulation_control.py"


use rule simulation_batch as simulation_reference with:
    output:
        "results/simulations/nuts/{simulation}/{method}/{datasets}.nc",
    log:
        "logs/simulations/nuts/{simulation}/{method}/{datasets}.log",
    params:
        design=SIMULATION_DESIGN,
        case=lambda wildcards: SIMULATION_CASES[wildcards.simulation]
        | {"methods": [wildcards.method]},
        nuts=True,


rule simulations_validation:
    input:
        fits=rules.simulation_summary.output.fits,
        references=[
            f"results/simulations/nuts/{simulation}/{method}/{datasets}.nc"
            for (simulation, method), count in SIMULATION_REFERENCES.items()
            for datasets in simulation_settings.batches(count, 5)
        ],
    output:
        "results/simulations/validation.ecsv",
    log:
        "logs/simulations/validation.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        design=SIMULATION_DESIGN,
    script:
        "../scripts/simulation_validation.py"
