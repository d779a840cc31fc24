rule gallery:
    input:
        f"{GALLERY}/comparison.md",


rule gallery_data:
    input:
        lambda wildcards: [path for name in gallery_names() for path in gallery_inputs(name)],


rule gallery_folder:
    output:
        directory(f"{GALLERY}/{{folder}}"),
    log:
        "logs/gallery/{folder}.log",
    wildcard_constraints:
        folder="|".join(GALLERY_FILES),
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        sources=lambda wildcards: GALLERY_FILES[wildcards.folder],
    script:
        "../scripts/gallery_folder.py"


rule gallery_fit_file:
    input:
        f"{GALLERY_OWN}/{{file}}",
    output:
        f"{GALLERY}/{{file}}",
    log:
        "logs/gallery/{file}.log",
    wildcard_constraints:
        file=r"\w+\.(yaml|csv)",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=100,
        runtime=1,
    shell:
        "cp {input:q} {output:q} 2> {log:q}"


rule gallery_fit:
    input:
        lambda wildcards: gallery_inputs(wildcards.name),
    output:
        summary=f"{GALLERY}/fits/{{name}}/summary.json",
        spectrum=f"{GALLERY}/fits/{{name}}/spectrum.ecsv",
        covariance=f"{GALLERY}/fits/{{name}}/covariance.ecsv",
        report=f"{GALLERY}/fits/{{name}}/report.html",
        time=f"{GALLERY}/times/{{name}}.json",
    log:
        "logs/gallery/fits/{name}.log",
    conda:
        "../envs/kronspec.yml"
    threads: 2
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        seed=config["seed"],
        test=config["scale"] == "test",
    script:
        "../scripts/gallery_fit.py"


rule gallery_comparison:
    input:
        summary=rules.gallery_fit.output.summary,
        spectrum=rules.gallery_fit.output.spectrum,
        time=rules.gallery_fit.output.time,
        reference=gallery_reference,
    output:
        record=f"{GALLERY}/comparisons/{{name}}.json",
        figure=f"{GALLERY}/comparisons/{{name}}.png",
    log:
        "logs/gallery/comparisons/{name}.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        reference=lambda wildcards: GALLERY_FITS[wildcards.name].get("reference", {}),
    script:
        "../scripts/gallery_comparison.py"


rule gallery_table:
    input:
        lambda wildcards: expand(rules.gallery_comparison.output.record, name=gallery_names()),
    output:
        f"{GALLERY}/comparison.md",
    log:
        "logs/gallery/table.log",
    localrule: True
    conda:
        "../envs/kronspec.yml"
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        names=list(GALLERY_FITS),
    script:
        "../scripts/gallery_table.py"
