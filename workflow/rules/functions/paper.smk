from kronspec.paper.workflow.exhibits import Exhibits
from kronspec.paper.workflow.tex import REMEDY, find_engine

EXHIBITS = Exhibits(config, PLANS, QUOTED)
FIGURES = {name: f"results/figures/{name}.pdf" for name in EXHIBITS.figures}
TABLES = {name: f"results/tables/{name}.tex" for name in EXHIBITS.tables}
PDF = manuscript.PDF
MANUSCRIPT = Path(workflow.basedir, "paper")


def config_obstacle():
    """Why this config cannot fill the manuscript, if it cannot."""
    if missing := manuscript.unsupported(MANUSCRIPT, {*FIGURES.values(), *TABLES.values()}):
        names = ", ".join(Path(path).stem for path in missing[:4])
        return (
            f"{MANUSCRIPT}: the text needs results that this config does not give ({names}"
            f"{', …' * (len(missing) > 4)}). Restore those nights, analyses or simulations, "
            "or take them out of the text."
        )


def obstacle():
    """Why there will be no PDF, with the remedy; None if nothing stands in the way."""
    if found := config_obstacle():
        return found
    if not find_engine(offline=STORE.offline):
        return f"There is no TeX engine. To get the PDF: {REMEDY}, then run this again."


def manuscript_inputs(wildcards):
    if found := config_obstacle():
        print(f"\n{found}\n", file=sys.stderr)
        sys.exit(1)
    return [*manuscript.sources(MANUSCRIPT), *manuscript.generated(MANUSCRIPT).values()]


def paper_if_possible(wildcards):
    return [] if obstacle() else [PDF]


def closing_words():
    """Each night's source, then where the PDF is or why there is none."""
    nights = sorted({job.wildcards.night for job in workflow.dag.jobs if job.rule.name == "night"})
    lines = [
        f"{night}: {source_of(night).replace('simulated', 'SIMULATED')} data" for night in nights
    ]
    if whole_run():
        lines.append(
            f"No manuscript was made. {found}"
            if (found := obstacle())
            else f"The manuscript is {Path(PDF).resolve()}"
        )
    return "\n".join(["", *lines])
