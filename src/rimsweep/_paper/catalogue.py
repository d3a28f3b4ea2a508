"""The paper's figures, their captions, and the sets that each needs. Nothing here draws."""

from collections.abc import Callable
from typing import NamedTuple

from rimsweep._figures.catalogue import CAPTIONS
from rimsweep._point import Point
from rimsweep._study.grid import SNAPSHOT_KEYS
from rimsweep._systems.network.model import Network

PAPER_ALGORITHMS = ("lbfgs", "nelder-mead", "snobfit", "ppo")
NETWORK_COLUMNS = list(Network.COLUMNS)

FIVE_MIDDLE, FIVE_END, SIX_END = Network(5, 1, 3), Network(5, 1, 5), Network(6, 1, 6)
SIX_MIDDLE = (Network(6, 1, 3), Network(6, 1, 4))
"""The transfers to the middle of six spins: the paper's text means 1 → 3, and its data 1 → 4."""

_ALPHA = ("analysis.alpha",)
_MAP = "RIM against σ_sim for each controller, ranked by noiseless infidelity"
_RANKED = (
    f"{_MAP}, without training noise. Then each algorithm's best and median controller by rank "
    "sum, whose RIMs below 1e-4 are drawn at 1e-4."
)
_OPEN = "Open markers have p > 1e-4. τ̃(0, 0) is below 1, since binning makes ties."
_TAU = f"τ̃(0, j), a panel per σ_train. {_OPEN}"
_MAPS = f"{_MAP}, for every algorithm and σ_train."

LONG_RUNS = "fig06"
STORED_LONG_RUNS = (
    "Mean ARIM of the best 100 controllers by objective value, against calls, as the authors "
    "stored and counted them; they stored no intervals. The solid curves of all three panels had "
    "one ensemble, drawn at σ = 0.05. The paper labels panel (a) σ_train = 0, and its data 0.01. "
    "Five spins, 1 → 3."
)
"""The caption of the long runs' figure when it shows the authors' own stored curves."""


class PaperFigure(NamedTuple):
    caption: str
    needs: Callable[[Point], bool]
    settings: tuple[str, ...] = ()
    """The study's keys that change the figure, beyond those that change its sets."""


def _sweep(*problems: Network, sigmas: tuple[float, ...] = ()) -> Callable[[Point], bool]:
    """Return a test of whether a set is in the paper's sweep, on these problems and σ_train.

    If no problems or no `sigmas` are given, any will do. Long runs never pass.
    """
    return lambda point: (
        point.long_run is None
        and point.problem.traits.has_transition_amplitude
        and (not problems or point.problem in problems)
        and (not sigmas or point.sigma_train in sigmas)
    )


_NOISELESS = _sweep(FIVE_MIDDLE, sigmas=(0,))

PAPER = {
    "fig01": PaperFigure(
        "RIM against yield and worst fidelity at σ_sim = 0.02, with Spearman's ρ, for each "
        "algorithm's best 50 controllers. Five spins, 1 → 3.",
        _NOISELESS,
    ),
    "fig02": PaperFigure(
        "Fidelity ECDFs of L-BFGS's best and median controller at the highest σ_sim, with 95% DKW "
        "bands. RIM is the area between a curve and the ideal step. Five spins, 1 → 3.",
        lambda point: _NOISELESS(point) and point.algorithm == "lbfgs",
    ),
    "fig03": PaperFigure(f"{_RANKED} Five spins, 1 → 3.", _NOISELESS),
    "fig04": PaperFigure(
        "τ̃(0, j) for each algorithm without training noise, and the full τ̃ matrices. "
        f"{_OPEN} Five spins, 1 → 3.",
        _NOISELESS,
        _ALPHA,
    ),
    "fig05": PaperFigure(
        "ARIM against σ_sim with 95% intervals for five spins, 1 → 3 and 1 → 5; below, each "
        "controller's RIM for 1 → 3 at σ_train = 0.03.",
        lambda point: (
            _sweep(FIVE_MIDDLE, FIVE_END, sigmas=(0, 0.02, 0.05))(point)
            or _sweep(FIVE_MIDDLE, sigmas=(0.03,))(point)
        ),
    ),
    LONG_RUNS: PaperFigure(
        f"{CAPTIONS['long_runs']} Five spins, 1 → 3.",
        lambda point: point.long_run is not None and point.problem == FIVE_MIDDLE,
        (*SNAPSHOT_KEYS, "paper.released"),
    ),
    "fig07": PaperFigure(
        "RIM of higher orders against RIM_1 for L-BFGS's controllers, a panel per σ_sim. "
        "Five spins, 1 → 3.",
        lambda point: _NOISELESS(point) and point.algorithm == "lbfgs",
    ),
    "fig08": PaperFigure(f"{_TAU} Five spins, 1 → 3.", _sweep(FIVE_MIDDLE), _ALPHA),
    "fig09": PaperFigure(f"{_TAU} Five spins, 1 → 5.", _sweep(FIVE_END), _ALPHA),
    "fig10": PaperFigure(f"{_RANKED} Five spins, 1 → 5.", _sweep(FIVE_END, sigmas=(0,))),
    "fig11": PaperFigure(f"{_MAPS} Five spins, 1 → 3.", _sweep(FIVE_MIDDLE)),
    "fig12": PaperFigure(f"{_MAPS} Five spins, 1 → 5.", _sweep(FIVE_END)),
    "fig13": PaperFigure(f"{_MAPS} Six spins, 1 → 6.", _sweep(SIX_END)),
    "fig14": PaperFigure(f"{_MAPS} Six spins, 1 → middle.", _sweep(*SIX_MIDDLE)),
    "fig15": PaperFigure(
        "RIM by algorithm and σ_sim, a panel per σ_train. Boxes span the quartiles and whiskers "
        "the whole set; RIMs below 1e-4 are drawn at 1e-4. Five spins, 1 → 3.",
        _sweep(FIVE_MIDDLE),
    ),
    "fig16": PaperFigure(
        "ARIM against σ_sim with 95% intervals, for transfers to the middle (left) and to the end "
        "(right). Colour gives σ_train, and marker and line the algorithm. PPO's runs that found "
        "the same peak hide each other.",
        _sweep(),
    ),
    "published": PaperFigure(
        "Our ARIM (solid, with 95% intervals) beside that of the controllers which the paper's "
        "authors released in RobChar (dashed).",
        _sweep(FIVE_MIDDLE, FIVE_END, SIX_END, Network(4, 1, 3), Network(7, 1, 4)),
    ),
}
NUMBERED = [name for name in PAPER if name.startswith("fig")]
