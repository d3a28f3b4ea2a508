"""What a study holds of the paper."""

from rimsweep._errors import InputError
from rimsweep._paper import catalogue
from rimsweep._point import Point
from rimsweep._study.model import Study


def figure_sets(study: Study, points: dict[str, Point]) -> dict[str, list[str]]:
    """The keys of the `points` behind each of the paper's figures. One without any is left out."""
    if not study.paper.figures:
        return {}
    if not (
        {0, 0.03} <= set(study.search.sigma_train)
        and 0.02 in study.sampling.sigma_sim
        and set(catalogue.PAPER_ALGORITHMS) <= set(study.search.algorithms)
        and {catalogue.FIVE_MIDDLE, catalogue.FIVE_END} <= {p.problem for p in points.values()}
    ):
        raise InputError(
            "paper.figures needs five spins 1 → 3 and 1 → 5, the paper's four algorithms, "
            "σ_train 0 and 0.03, and σ_sim 0.02; add them, or set paper.figures to false"
        )
    needed = {
        name: [key for key, point in points.items() if figure.needs(point)]
        for name, figure in catalogue.PAPER.items()
        if name != "published" or study.paper.published
    }
    return {name: keys for name, keys in needed.items() if keys}
