"""The jobs that turn a study's sample files into its tables, figures and report."""

import json
from typing import TYPE_CHECKING, NamedTuple

from rimsweep._figures.catalogue import PROBLEM_FIGURES, figure_name
from rimsweep._study.grid import SNAPSHOT_KEYS
from rimsweep._tables import BY_CONTROLLER, BY_SET, OF_A_MODEL, pulse_file, table_files

if TYPE_CHECKING:
    from rimsweep._workflow.plan import Plan


class Summary(NamedTuple):
    """`job` is its slice of the study, as JSON."""

    job: str
    inputs: list[str]
    outputs: list[str]


def _figures(*stems: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf", "csv")]


def sweep_summaries(plan: "Plan") -> dict[str, Summary]:
    if not plan.sweep:
        return {}
    samples = plan.samples(plan.sweep)
    by_controller, chosen = table_files(*BY_CONTROLLER), table_files("best", *OF_A_MODEL)
    jobs = {
        "rim": Summary(plan.settings("analysis.orders", "sampling.method"), samples, by_controller),
        "best": Summary(plan.settings("seed"), samples, chosen + plan.pulses),
        "tau": Summary(plan.settings("analysis.alpha"), samples, table_files("tau")),
        "arim": Summary(plan.settings("seed"), samples, table_files(*BY_SET)),
    }
    shown = table_files("rim", "tau", "arim", "algorithms", "best", "sensitivity")
    for name, problem in plan.problems().items():
        drawn = _figures(*(figure_name(kind, problem.label) for kind in PROBLEM_FIGURES))
        jobs[f"figures_{name}"] = Summary(json.dumps(problem.label.columns), shown, drawn)
        if problem.traits.has_waveform:
            drawn = _figures(figure_name("pulse", problem.label))
            jobs[f"pulse_{name}"] = Summary(
                json.dumps(problem.label.columns), [pulse_file(name)], drawn
            )
    return jobs


def all_summaries(plan: "Plan") -> dict[str, Summary]:
    """By the name of each one's log, and each after those that it reads."""
    jobs, curves = sweep_summaries(plan), table_files("long_runs") if plan.long else []
    if curves:
        settings = plan.settings("seed", *SNAPSHOT_KEYS)
        jobs["long_runs"] = Summary(settings, plan.samples(plan.long), curves)
    for name, problem in plan.problems(long=True).items():
        drawn = _figures(figure_name("long_runs", problem.label))
        jobs[f"long_run_figure_{name}"] = Summary(json.dumps(problem.label.columns), curves, drawn)
    if plan.paper:
        judged = table_files("rim", "tau", "arim") + curves
        jobs["claims"] = Summary(plan.claims_job(), judged, table_files("claims"))
    for name, keys in plan.paper.items():
        drawn = _figures(f"figures/paper/{name}")
        jobs[f"paper_{name}"] = Summary(plan.paper_job(name), plan.samples(keys), drawn)
    jobs["report"] = Summary(plan.settings(), results_of(jobs) + plan.sets, ["report.html"])
    return jobs


def results_of(jobs: dict[str, Summary]) -> list[str]:
    """The tables and pulses, and each figure's PNG, which stands for its PDF and CSV too."""
    made = (name for job in jobs.values() for name in job.outputs)
    return [
        name for name in made if name.startswith(("tables/", "pulses/")) or name.endswith(".png")
    ]
