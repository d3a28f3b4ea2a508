"""Planning a study's part of the paper: the authors' sets to score, figures to draw, and notes."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rimsweep._errors import InputError
from rimsweep._paper import catalogue
from rimsweep._point import Point
from rimsweep._study import grid
from rimsweep._study.model import Study

if TYPE_CHECKING:
    from rimsweep._paper.released import ReleasedSet

AUTHORS_SETS = "the authors' sets"


def released_sets(study: Study) -> dict[Point, "ReleasedSet"]:
    """Return the authors' released sets that replace the study's searches, if it asks for them."""
    if not study.paper.released:
        if study.paper.data is not None:
            raise InputError("--data is for the authors' files; use it with the study as-released")
        return {}

    from rimsweep._paper import released

    if study.paper.data is None:
        raise InputError(
            "this study scores the authors' controllers, which do not ship with rimsweep; "
            f"{released.WHERE_TO_GET}, and name the folder with --data DIR"
        )
    if study.long_runs.problems or study.replicates > 1:
        raise InputError("paper.released runs no search; leave out long_runs and replicates")
    return released.find_sets(Path(study.paper.data), grid.sweep(study), study.search.keep)


def figure_sets(study: Study, points: dict[str, Point]) -> dict[str, list[str]]:
    """Map each of the paper's figures that can be drawn to the keys of the `points` it shows."""
    if not study.paper.figures:
        return {}
    problems = {problem for group in study.problems for problem in group.expand()}
    has_levels = {0, 0.03} <= set(study.search.sigma_train) and 0.02 in study.sampling.sigma_sim
    has_algorithms = set(catalogue.PAPER_ALGORITHMS) <= set(study.search.variants)
    if not (
        has_levels and has_algorithms and {catalogue.FIVE_MIDDLE, catalogue.FIVE_END} <= problems
    ):
        raise InputError(
            "paper.figures needs five spins 1 → 3 and 1 → 5, the paper's four algorithms, "
            "σ_train 0 and 0.03, and σ_sim 0.02; add them, or set paper.figures to false"
        )
    drawn = {}
    for name, figure in catalogue.PAPER.items():
        keys = [key for key, point in points.items() if figure.needs(point)]
        stored = study.paper.released and name == catalogue.LONG_RUNS
        if (keys or stored) and (name != "published" or study.paper.published):
            drawn[name] = keys
    return drawn


def whose_sets(study: Study, published: Study) -> str:
    """Describe in words how a study's sets came about, for the verdicts that rest on them.

    `published` is the study that follows the authors' procedure.
    """
    if study.paper.released:
        return AUTHORS_SETS

    def searches_as(other: Study) -> bool:
        names = (name.replace("-", "_") for name in catalogue.PAPER_ALGORITHMS)
        return all(getattr(study.search, n) == getattr(other.search, n) for n in names)

    if searches_as(published) and study.search.starts == published.search.starts:
        whose = "our sets, by the authors' procedure"
    elif searches_as(Study()):
        whose = "our sets, from our tuned optimisers"
    else:
        whose = "our sets, with this study's own settings"
    if study.search.budget != published.search.budget:
        whose += f", at {study.search.budget / published.search.budget:.3g} times their budget"
    if study.search.shots:
        whose += f", with {study.search.shots:,} shots a value"
    return whose


def notes(study: Study, points: Sequence[Point]) -> list[str]:
    """Return notes for the reader on what the study lacks of the paper, or does in an odd way.

    `points` are the sets that the study has.
    """
    said = []
    if study.paper.released:
        from rimsweep._paper.released import missing_sets

        if missing := missing_sets(grid.sweep(study), points):
            drawn = figure_sets(study, {point.path: point for point in points})
            left_out = [name for name in catalogue.NUMBERED if name not in drawn]
            said.append(f"Not found among the authors' files: {'; '.join(missing)}.")
            if left_out and study.paper.figures:
                said[-1] += f" So {', '.join(left_out)} cannot be drawn."
    long = study.long_runs
    if long.problems and "ensemble" in long.objectives and long.ensemble_sigma is not None:
        said.append(
            f"Every long run with the ensemble objective meets one ensemble, drawn at σ = "
            f"{long.ensemble_sigma:g}, whatever its σ_train: they repeat one experiment."
        )
    if long.problems and study.search.lbfgs.surcharge:
        said.append(
            "L-BFGS's long runs end early, as it has the calls that the authors' code really gave "
            "it: that code counts each of its values once more than it costs."
        )
    simplex = long.simplex or study.search.nelder_mead.simplex
    if long.problems and "nelder-mead" in long.algorithms and simplex == "sobol-line":
        said.append(
            "Nelder-Mead's long runs have the simplex sobol-line, where the authors' had SciPy's. "
            "For theirs, delete the nelder-mead folders under controllers/long and "
            "checkpoints/long, and run with `long_runs.simplex: scipy`, as as-published does."
        )
    return said
