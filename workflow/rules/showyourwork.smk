# All that showyourwork sees of the workflow: one job, which runs the real one in its own
# environment and copies the figures and tables to src/tex. It must suit Snakemake 7 as well as 9.

import os
import runpy
import time
from pathlib import Path

GENERATED = runpy.run_path("src/kronspec/paper/workflow/manuscript.py")["generated"](Path("paper"))


rule kronspec:
    output:
        [f"src/tex/{name}" for name in GENERATED],
    conda:
        str(Path("tectonic.yml").resolve())  # showyourwork insists on one, and builds this anyway
    params:
        results=list(GENERATED.values()),
        arguments=os.environ.get("KRONSPEC_ARGUMENTS", ""),
        always=time.time(),  # only the real workflow knows what is out of date
    shell:
        """
        ./run {params.results:q} {params.arguments}
        copies=({output:q})
        results=({params.results:q})
        for i in "${{!copies[@]}}"; do cp "${{results[i]}}" "${{copies[i]}}"; done
        """
