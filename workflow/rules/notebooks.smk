rule explore_fit:
    input:
        notebook=NOTEBOOKS / "explore_fit.ipynb",
        summary=f"{FIT}/summary.json",
        posterior=f"{FIT}/posterior.nc",
    output:
        notebook="results/notebooks/fits/{group}/{analysis}.ipynb",
    log:
        "logs/notebooks/fits/{group}/{analysis}.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        folder=subpath(input.summary, parent=True),
    script:
        "../scripts/run_notebook.py"


rule tutorial:
    input:
        notebook=f"{NOTEBOOKS}/{{name}}.ipynb",
        data=lambda wildcards: tutorial_data(wildcards.name),
    output:
        notebook="results/notebooks/{name}.ipynb",
        summary="results/tutorials/{name}/summary.json",
    log:
        "logs/notebooks/{name}.log",
    wildcard_constraints:
        name="|".join(TUTORIALS),
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        data=lambda wildcards: "".join(tutorial_data(wildcards.name)),
        out=subpath(output.summary, parent=True),
        laplace=config["scale"] == "test",
    script:
        "../scripts/run_notebook.py"


use rule explore_fit as explore_tutorial with:
    input:
        notebook=NOTEBOOKS / "explore_fit.ipynb",
        summary=expand(rules.tutorial.output.summary, name="hst_visits")[0],
    output:
        notebook="results/notebooks/explore_fit.ipynb",
    log:
        "logs/notebooks/explore_fit.log",


rule notebooks:
    input:
        [
            rules.explore_fit.output.notebook.format(group=group, analysis=analysis)
            for group, analysis in EXPLORED
        ],


rule tutorials:
    input:
        expand(rules.tutorial.output.notebook, name=TUTORIALS),
        rules.explore_tutorial.output.notebook,


rule taurex_packages:
    input:
        f"{workflow.basedir}/workflow/envs/taurex.lock",
    output:
        directory("results/taurex/packages"),
    log:
        "logs/notebooks/taurex_packages.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    shell:
        "python -m pip install --no-deps --requirement {input:q} --target {output:q} > {log:q} 2>&1"


rule taurex:
    input:
        notebook=NOTEBOOKS / "taurex_retrieval.ipynb",
        packages=rules.taurex_packages.output[0],
    output:
        notebook="results/notebooks/taurex_retrieval.ipynb",
    log:
        "logs/notebooks/taurex_retrieval.log",
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        sets=20 if config["scale"] == "test" else 1000,
        live_points=20 if config["scale"] == "test" else 100,
        seed=config["seed"],
    script:
        "../scripts/run_notebook.py"


rule docs:
    input:
        sources=site_sources,
        notebooks=rules.tutorials.input,
        optional=lambda wildcards: [path for path in rules.taurex.output if Path(path).exists()],
    output:
        directory("results/site"),
    log:
        "logs/site.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        root=workflow.basedir,
    script:
        "../scripts/manual.py"
