# One job for each figure and table, and the manuscript that collects them.

import atexit

for name, exhibit in EXHIBITS.figures.items():

    rule:
        name:
            f"figure_{name}"
        input:
            results=exhibit.inputs,
            code=exhibit.code,
        output:
            report(FIGURES[name], category="Figures", labels={"figure": name}),
        log:
            f"logs/figures/{name}.log",
        localrule: True
        conda:
            "../envs/kronspec.yml"
        threads: 1
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            module=exhibit.module,
            options=exhibit.options,
        script:
            "../scripts/figure.py"


for name, exhibit in EXHIBITS.tables.items():

    rule:
        name:
            f"table_{name}"
        input:
            results=exhibit.inputs,
            code=exhibit.code,
        output:
            TABLES[name],
        log:
            f"logs/tables/{name}.log",
        localrule: True
        conda:
            "../envs/kronspec.yml"
        threads: 1
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            module=exhibit.module,
            options=exhibit.options,
        script:
            "../scripts/table.py"


rule paper:
    input:
        manuscript_inputs,
        main=MANUSCRIPT / "ms.tex",
    output:
        report(PDF, category="Manuscript", labels={"file": "ms.pdf"}),
    log:
        "logs/paper.log",
        tex="logs/paper.tex.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    script:
        "../scripts/paper.py"


onsuccess:
    atexit.register(print, closing_words(), file=sys.stderr)  # after Snakemake's own last lines
