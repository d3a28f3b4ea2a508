"""Choosing a sweep's best pulses, and making `sweep.csv` of them.

Each point of the sweep has one *winner* for each *entry*, which is an algorithm at one σ_train. A
winner is *carried* if it is a shorter neighbour's pulse, made longer to fit the point.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rimsweep._point import POLISHED, algorithm_folder
from rimsweep._sampling.settings import SampleJob
from rimsweep._search.settings import TAKE_STARTS
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._study.sweeps import COLUMNS, FURTHER_COLUMNS, Sweep
from rimsweep._systems.protocol import Bounds, System
from rimsweep._systems.registry import problem_columns
from rimsweep._tables.best import Best, Candidate, judged, shortlist_of, winner_of

Winners = dict[str, list[Best]]
"""The best pulses of each sweep point, by its path. All points list their entries in one order."""

_NEAR = 0.8
"""The share of a shorter neighbour's RIM above which a point tries that neighbour's pulse."""


def _entry(columns: Mapping[str, Any]) -> tuple[str, float]:
    return columns["algorithm"].removesuffix(POLISHED), columns["sigma_train"]


def winners_of(sets: Iterable[Scored]) -> list[Best]:
    """Choose one sweep point's best pulse for each algorithm and σ_train, from its `sets`.

    The choice is over all replicates, and over both the first round and the polishing round.
    """
    shortlists: dict[tuple[str, float], list[Candidate]] = defaultdict(list)
    uses = {}
    for scored in sets:
        shortlists[entry := _entry(scored.columns)] += shortlist_of(scored)
        uses[entry] = scored.use or entry[0]
        system, job = scored.system, scored.sampling
    assert system and job
    return [
        judged(system, *winner_of(system, some, job), job)._replace(use=uses[entry])
        for entry, some in shortlists.items()
    ]


def _or_carried(own: Best, shorter: Best, job: SampleJob) -> Best:
    """Return the better of a point's `own` pulse and a `shorter` one, lengthened to fit it."""
    system, source = own.system, shorter.system
    assert system and source
    space = system.parametrisation(Bounds())
    carried = space.controllers(space.fitted(system.adapted(source.waveform(shorter.point))))
    points = np.vstack([own.point, carried])
    fidelities = system.simulator().fidelities(points)[:, 0]
    pulses = Controllers(points, 1 - fidelities, fidelities, np.arange(len(points)))
    columns = shorter.row | problem_columns(system.label)
    columns["carried_from"] = shorter.row.get("carried_from", source.label.title)
    rivals = [
        Candidate(0, shorter.set, columns, pulses.take([n]), job.samples) for n in pulses.rows
    ]
    winner, _ = winner_of(system, rivals, job, "carrying")
    if winner.controller.rows[0] == 0:
        return own
    return judged(system, winner, own.row["candidates"], job)._replace(use=own.use)


def with_carried(sweep: Sweep, winners: Winners, job: SampleJob) -> Winners:
    """Return the winners, each replaced by a shorter neighbour's lengthened pulse if better.

    Only polished points are changed. The polishing round alone cannot ensure that they are no worse
    than their shorter neighbours, since it improves the shorter pulses too.
    """
    winners = {point: list(own) for point, own in winners.items()}
    for point in sorted(sweep.polished, key=lambda point: winners[point][0].row["time"]):
        for neighbour in sweep.neighbours(point):
            for place, (own, other) in enumerate(
                zip(winners[point], winners[neighbour], strict=True)
            ):
                is_rival = other.row["time"] < own.row["time"] and own.merit > _NEAR * other.merit
                if is_rival and own.use in TAKE_STARTS:
                    winners[point][place] = _or_carried(own, other, job)
    return winners


def best_of_each(winners: Winners) -> dict[System, Best]:
    chosen = (min(own, key=lambda best: best.merit) for own in winners.values())
    return {best.system: best for best in chosen if best.system}


def carried_file(best: Best) -> str:
    """Return the file for a pulse that was carried over from a shorter neighbour.

    It needs a file of its own, since no set holds it in its lengthened form.
    """
    assert best.system
    algorithm, sigma = _entry(best.row)
    return f"sweep/{best.system.label.path}_{algorithm_folder(algorithm)}_train{sigma:.12g}.csv"


def _described(best: Best) -> dict[str, Any]:
    found = {"found_in": f"controllers/{best.set}.h5", "controller": best.row["controller"]}
    if source := best.row.get("carried_from"):
        found = {"found_in": carried_file(best), "controller": 0, "carried_from": source}
    entry = dict(zip(COLUMNS, _entry(best.row), strict=False))
    return entry | found | {"caution": (best.check or {}).get("caution", "")}


def sweep_rows(sweeps: Sequence[Sweep], winners: Winners) -> pd.DataFrame:
    """Return `sweep.csv`: the best pulse's RIM for each point, algorithm, σ_train and σ_sim."""
    rows = [
        {"system": sweep.title, "problem": best.row["problem"]}
        | dict(zip(sweep.names, values, strict=True))
        | _described(best)
        | level
        for sweep in sweeps
        for point, values in sweep.points.items()
        for best in winners[point]
        for level in best.by_level
    ]
    names = dict.fromkeys(name for sweep in sweeps for name in sweep.names)
    columns = ["system", *names, *COLUMNS, *FURTHER_COLUMNS, "problem"]
    return pd.DataFrame(rows, columns=[*dict.fromkeys(columns)])
