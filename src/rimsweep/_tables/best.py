"""Each problem's best controller, with a RIM that the choice does not flatter.

The lowest of thousands of RIMs from 100 samples each is largely the luckiest. So the leaders meet
fresh samples in heats, and the winner's RIM comes from yet other samples, which decide nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rimsweep._measures.arim import student
from rimsweep._measures.rim import DELTA, Array, rim_interval
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._systems.protocol import System
from rimsweep._tables.per_set import controller_columns

Rescore = Callable[[System, Array, int, str], Array]
"""For controllers (n, dimension), a sample count and a name for the random stream: infidelities
(n, samples), each the mean over one independent draw at every noise level."""

_HEATS = ((64, 1000), (8, 8000))
"""How many controllers enter each heat, and their samples at each level, at the least."""
_FINAL_SAMPLES = 32_000


class _Candidate(NamedTuple):
    mean_rim: float
    columns: dict[str, Any]
    controller: Controllers
    samples: int


def _leaders(scored: Scored) -> list[_Candidate]:
    found, means = scored.controllers, scored.rims.mean(axis=1)
    assert found is not None
    return [
        _Candidate(
            means[row],
            scored.columns | {"controller": scored.labels[row]},
            found.take([row]),
            int(scored.counts[row, 0]),
        )
        for row in np.argsort(means, kind="stable")[: _HEATS[0][0]]
    ]


def _rescored(
    problem: System, leaders: list[_Candidate], rescore: Rescore, described: Sequence[str]
) -> dict[str, Any]:
    ranked = sorted(leaders, key=lambda candidate: candidate.mean_rim)
    # Several sets may hold the same controller, which enters once.
    once = {candidate.controller.points.tobytes(): candidate for candidate in reversed(ranked)}
    field = sorted(once.values(), key=lambda candidate: candidate.mean_rim)
    entered, least = min(len(field), _HEATS[0][0]), field[0].samples
    for heat, (size, samples) in enumerate(_HEATS):
        field = field[:size]
        points = np.concatenate([candidate.controller.points for candidate in field])
        means = rescore(problem, points, max(samples, least), f"heat {heat}").mean(axis=1)
        field = [field[place] for place in np.argsort(means, kind="stable")]
    winner, samples = field[0], max(_FINAL_SAMPLES, least)
    value, low, high = student(rescore(problem, winner.controller.points, samples, "final")[0])
    numbers = {"mean_rim": value, "low": low, "high": high, "samples": samples}
    numbers |= {"candidates": entered, "rescored": True}
    return winner.columns | numbers | controller_columns(problem, winner.controller, described)


def _measured(sets: list[Scored]) -> dict[str, Any]:
    """Measurements cannot be repeated here. The interval holds for all controllers at once."""
    scored = min(sets, key=lambda scored: scored.rims.mean(axis=1).min())
    row, cells = scored.rims.mean(axis=1).argmin(), sum(other.rims.size for other in sets)
    low, high = rim_interval(scored.rims[row], scored.counts[row], delta=DELTA / cells)
    return scored.columns | {
        "controller": scored.labels[row],
        "mean_rim": scored.rims[row].mean(),
        "low": low.mean(),
        "high": high.mean(),
        "samples": scored.counts[row].min(),
        "candidates": sum(len(other.labels) for other in sets),
        "rescored": False,
    }


def best_table(
    sets: Iterable[Scored],
    rescore: Rescore | None,
    described: Sequence[str],
    names: Sequence[str] | None,
) -> pd.DataFrame:
    """A row for each problem."""
    if rescore is None:
        return pd.DataFrame([_measured(list(sets))])
    leaders: dict[System, list[_Candidate]] = defaultdict(list)
    for scored in sets:
        assert scored.system is not None
        leaders[scored.system] += _leaders(scored)
    rows = [_rescored(problem, some, rescore, described) for problem, some in leaders.items()]
    table = pd.concat(map(pd.DataFrame, rows), ignore_index=True)
    return table.assign(name=[names[row] for row in table["controller"]]) if names else table
