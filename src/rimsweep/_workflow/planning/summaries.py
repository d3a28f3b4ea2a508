"""The jobs that turn a study's sample files into its tables, figures and report."""

import json
from functools import cached_property
from typing import Any, NamedTuple

from rimsweep._figures.catalogue import PROBLEM_FIGURES, STYLE_KEY, figure_name
from rimsweep._paper import plan as paper
from rimsweep._paper.catalogue import PAPER
from rimsweep._study.grid import SNAPSHOT_KEYS, has_margins
from rimsweep._study.loading import make_study, read_keys
from rimsweep._study.model import Study
from rimsweep._study.sweeps import unfeatured
from rimsweep._tables import (
    BY_CONTROLLER,
    BY_SET,
    OF_A_MODEL,
    OF_ERRORS,
    OF_PULSES,
    OF_REHEARSALS,
    OF_SNAPSHOTS,
    OF_SWEEPS,
    course_file,
    pulse_file,
    table_files,
    winners_file,
)
from rimsweep._workflow.planning.home import study_path
from rimsweep._workflow.planning.plan import Plan, digest_of

_REVISION = "7"
"""The version of the tables, figures and report.

Change it with any correction to one of them, so that old ones are renewed.
"""


class Summary(NamedTuple):
    """A job that makes tables, figures or the report. `job` is its part of the study, as JSON."""

    rule: str
    job: str
    inputs: list[str]
    outputs: list[str]


def _figures(*stems: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf", "csv")]


def _settings(plan: Plan, *paths: str) -> str:
    """Return the parts of the study at paths such as `analysis.alpha`, or all of it, as JSON."""
    include: dict[str, Any] = {}
    for section, _, key in (path.partition(".") for path in paths):
        include[section] = {key, *include.get(section, ())} if key else True
    exclude = {"search": {"checkpoint_seconds"}}
    return plan.study.model_dump_json(include=include or None, exclude=exclude)


def _with_sweeps(plan: Plan, settings: str) -> str:
    sweeps = [json.loads(sweep.stored()) for sweep in plan.sweeps]
    return json.dumps(json.loads(settings) | {"sweeps": sweeps}) if sweeps else settings


def published_study() -> Study:
    path = study_path("as-published")
    return make_study(read_keys(path), path.name, path.parent)


def _claims_job(plan: Plan) -> str:
    return json.dumps({"sets": paper.whose_sets(plan.study, published_study())})


def _pulses(plan: Plan) -> list[str]:
    """List the further files that choosing the best controllers writes for pulses and sweeps."""
    pulsed = [path for path, system in plan.problems().items() if system.traits.has_waveform]
    tables = table_files(*OF_PULSES * bool(pulsed), *OF_SWEEPS * bool(plan.sweeps))
    return [*tables, *map(pulse_file, pulsed)]


def _of_the_sweep(plan: Plan) -> dict[str, Summary]:
    """Return the jobs for the tables and figures of all sets but the long runs, by name."""
    if not plan.sweep:
        return {}
    samples = plan.samples(plan.sweep)
    by_controller, chosen = table_files(*BY_CONTROLLER), table_files("best", *OF_A_MODEL)
    jobs = {
        f"choose/{point}": Summary("choose", "{}", plan.samples(keys), [winners_file(point)])
        for point, keys in plan.swept.items()
    }
    jobs |= {
        "rim": Summary(
            "rim", _settings(plan, "analysis.orders", "sampling.method"), samples, by_controller
        ),
        "best": Summary(
            "best",
            _with_sweeps(plan, _settings(plan, "seed")),
            [*samples, *map(winners_file, plan.swept)],
            chosen + _pulses(plan),
        ),
        "tau": Summary("tau", _settings(plan, "analysis.alpha"), samples, table_files("tau")),
        "arim": Summary("arim", _settings(plan, "seed"), samples, table_files(*BY_SET)),
    }
    scanned, scans = (
        [k for k in plan.sweep if has_margins(plan.study, plan.points[k].problem)],
        table_files(*OF_ERRORS),
    )
    undrawn = unfeatured(plan.sweeps)
    if scanned:
        settings = _settings(plan, "analysis.threshold", "analysis.margins")
        pulses = {pulse_file(name) for name in plan.problems() if name not in undrawn}
        recommended = sorted(pulses.intersection(jobs["best"].outputs))
        inputs = plan.samples(scanned) + (table_files("best") + recommended if recommended else [])
        jobs["margins"] = Summary("margins", _with_sweeps(plan, settings), inputs, scans)
    if plan.with_snapshots:
        settings, inputs = _settings(plan, "seed", "analysis.arim_levels"), plan.with_snapshots
        jobs["snapshots"] = Summary(
            "snapshots", settings, plan.samples(inputs), table_files(*OF_SNAPSHOTS)
        )
    followed = {plan.points[key].problem.label.path for key in plan.with_snapshots}
    shown = table_files("rim", "tau", "arim", "algorithms", "best", "sensitivity", "budget")
    for sweep in plan.sweeps:
        drawn = _figures(figure_name("sweep", sweep.path))
        jobs[f"sweep_{sweep.path}"] = Summary(
            "sweep_figure", sweep.stored(), table_files("sweep"), drawn
        )
    for name, problem in plan.problems().items():
        if name in undrawn:
            continue
        if name not in plan.swept:
            drawn = _figures(*(figure_name(kind, name) for kind in PROBLEM_FIGURES))
            jobs[f"figures_{name}"] = Summary(
                "problem_figures", json.dumps(problem.label.columns), shown, drawn
            )
        if name in followed and name not in plan.swept:
            drawn, columns = _figures(figure_name("snapshots", name)), problem.label.columns
            jobs[f"snapshots_{name}"] = Summary(
                "snapshots_figure", json.dumps(columns), table_files("snapshots"), drawn
            )
        if has_margins(plan.study, problem):
            drawn = _figures(figure_name("scans", name))
            jobs[f"scans_{name}"] = Summary(
                "scans_figure", json.dumps(problem.label.columns), scans, drawn
            )
        if problem.traits.has_waveform:
            drawn = _figures(figure_name("pulse", name))
            jobs[f"pulse_{name}"] = Summary(
                "pulse_figure",
                json.dumps(problem.label.columns),
                [pulse_file(name), *table_files(*OF_PULSES)],
                drawn,
            )
    return jobs


def _of_the_rehearsals(plan: Plan) -> dict[str, Summary]:
    """Return the jobs that rehearse a calibration, and those for their tables and figure."""
    own, tables = plan.study.calibration, table_files(*OF_REHEARSALS)
    if not (plan.rehearsals and own.system):
        return {}
    jobs = {
        f"rehearse/{key}": Summary("rehearse", job.model_dump_json(), [], [course_file(key)])
        for key, job in plan.rehearsals.items()
    }
    settings = json.dumps({"system": own.system["name"], "goal": own.goal})
    return jobs | {
        "calibration": Summary(
            "calibration_tables", settings, [*map(course_file, plan.rehearsals)], tables
        ),
        "calibration_figure": Summary(
            "calibration_figure", "{}", tables, _figures(figure_name("calibration", ""))
        ),
    }


def _of_the_study(plan: Plan, of_the_sweep: dict[str, Summary]) -> dict[str, Summary]:
    """Return all summary jobs: those given, and the long runs', the paper's and the report's."""
    jobs, curves = dict(of_the_sweep), table_files("long_runs") if plan.long else []
    jobs |= _of_the_rehearsals(plan)
    if curves:
        settings = _settings(plan, "seed", *SNAPSHOT_KEYS)
        jobs["long_runs"] = Summary("long_runs", settings, plan.samples(plan.long), curves)
    for name, problem in plan.problems(long=True).items():
        drawn = _figures(figure_name("long_runs", name))
        jobs[f"long_run_figure_{name}"] = Summary(
            "long_run_figure", json.dumps(problem.label.columns), curves, drawn
        )
    if plan.paper:
        judged = table_files("rim", "tau", "arim") + curves
        jobs["claims"] = Summary("claims", _claims_job(plan), judged, table_files("claims"))
    for name, keys in plan.paper.items():
        drawn = _figures(f"figures/paper/{name}")
        settings = _settings(plan, "seed", *PAPER[name].settings)
        jobs[f"paper_{name}"] = Summary("paper_figure", settings, plan.samples(keys), drawn)
    if style := plan.study.figures.style:
        jobs |= {
            name: own._replace(job=json.dumps(json.loads(own.job) | {STYLE_KEY: style}))
            for name, own in jobs.items()
            if own.outputs[0].startswith("figures/")
        }
    settings = _settings(plan)
    settings = _with_sweeps(plan, settings) if any(own.failed for own in plan.sweeps) else settings
    jobs["report"] = Summary(
        "report_page", settings, _results(plan, jobs) + plan.sets, ["report.html"]
    )
    return jobs


def _results(plan: Plan, jobs: dict[str, Summary]) -> list[str]:
    """List the tables, pulses and figures that these jobs make, as targets for Snakemake.

    A figure's PNG stands for its PDF and CSV too, and `sweep.csv` for its points' pulses.
    """
    of_points = set(map(pulse_file, plan.swept))
    made = (name for job in jobs.values() for name in job.outputs if name not in of_points)
    return [
        name for name in made if name.startswith(("tables/", "pulses/")) or name.endswith(".png")
    ]


class Summaries:
    """The jobs that make a plan's tables, figures and report, with their inputs and outputs.

    `jobs` has them by the names of their logs, each after those whose outputs it reads.
    """

    def __init__(self, plan: Plan) -> None:
        of_the_sweep = _of_the_sweep(plan)
        self._plan, self.jobs = plan, _of_the_study(plan, of_the_sweep)
        self.results = _results(plan, self.jobs)
        self.sweep_results = _results(plan, of_the_sweep)
        self.winners = [*map(winners_file, plan.swept)]
        self.courses = [*map(course_file, plan.rehearsals)]
        self.pulses = _pulses(plan)
        self.scanned = self.jobs["margins"].inputs if "margins" in self.jobs else []

    def recipe(self, name: str) -> str:
        """Return a digest of everything that decides a job's outputs."""
        return self._recipes[self.jobs[name].outputs[0]]

    @cached_property
    def _recipes(self) -> dict[str, str]:
        plan, recipes = self._plan, {}
        for key in plan.points:
            recipes[f"controllers/{key}.h5"] = plan.recipe_of_set(key)
            recipes[f"samples/{key}.h5"] = plan.recipe_of_samples(key)
        for summary in self.jobs.values():
            recipe = digest_of(_REVISION, summary.job, *(recipes[name] for name in summary.inputs))
            recipes |= dict.fromkeys(summary.outputs, recipe)
        return recipes
