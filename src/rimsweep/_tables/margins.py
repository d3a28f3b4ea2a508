"""The rows of `margins.csv` and `scans.csv`.

A *margin* is how large one constant error may be before the fidelity falls below a threshold. A
*scan* is a controller's infidelity against one such error (a curve) or two (a map).
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rimsweep._measures import ranks
from rimsweep._sampling.alone import cost_of_each_term
from rimsweep._sampling.scans import Scanner
from rimsweep._sampling.settings import SampleJob
from rimsweep._storage.samples import Scored
from rimsweep._storage.tables import with_later_columns
from rimsweep._systems.distributions import Unit, by_part
from rimsweep._systems.protocol import Array, System

MOST_CONTROLLERS = 100
MOST_SCANNED = 12
"""The most controllers of a problem, and the most noise terms, that are scanned."""

_CURVE_POINTS = 201
_MAP_SIDES = 15, 41
_MAP_SECONDS = 0.05
"""The time allowed for one controller's map, by the system's estimate of its own speed.

The coarsest map is made even if it takes longer.
"""
_BEYOND = 1.5
"""The factor by which a scan goes beyond the widest margin, or beyond the noise if that is wider.

Unbounded noise counts as two standard deviations wide.
"""
_MOST_MARGINS = 5
"""The widest noise that a scan covers, in margins. Any wider would make them too narrow to see."""


class Shown(NamedTuple):
    """A controller to scan, with the columns that name it and its set's sampling settings."""

    columns: dict[str, Any]
    mean_rim: float
    point: Array
    job: SampleJob


def margin_rows(scored: Scored, threshold: float) -> pd.DataFrame:
    """Return the margins of a set's most robust controllers, in a row for each noise term."""
    system, found, job = scored.system, scored.controllers, scored.sampling
    assert system is not None and found is not None and job is not None
    rows = np.sort(ranks.robustness_order(scored.rims)[:MOST_CONTROLLERS])
    scanner = Scanner(system, job.noise, found.points[rows])
    low, high = scanner.margins(threshold).reshape(-1, 2).T
    terms = np.array(list(scanner.terms), object)
    units = pd.DataFrame(
        [term.unit for term in scanner.terms.values()] * len(rows), columns=Unit._fields
    )
    named = {
        "controller": scored.labels[rows].repeat(len(terms)),
        "term": np.tile(terms, len(rows)),
    }
    table = pd.DataFrame(
        scored.columns | named | {"threshold": threshold, "low": low, "high": high}
    )
    shown = {
        "unit": units["name"],
        "low_in_unit": low / units["value"],
        "high_in_unit": high / units["value"],
    }
    return with_later_columns(table, pd.DataFrame(shown))


def shown_of(scored: Scored, names: Sequence[str] | None) -> Iterator[Shown]:
    """Yield the controllers of a set to scan: the best one, or the best few if they have names."""
    assert scored.controllers is not None and scored.sampling is not None
    for row in ranks.robustness_order(scored.rims)[: MOST_SCANNED if names else 1]:
        label = scored.labels[row]
        columns = scored.columns | {"controller": label, "name": names[label] if names else ""}
        yield Shown(
            columns, scored.rims[row].mean(), scored.controllers.points[row], scored.sampling
        )


def with_recommended(
    shown: Sequence[Shown], row: Mapping[str, Any], point: Array, names: Sequence[str] | None
) -> list[Shown]:
    """Put the pulse that `row` of `best.csv` recommends in front of the controllers to scan.

    `scan_rows` then shows it in place of its set's best by the first scoring. A pulse carried over
    from another point of a sweep is in none of this point's sets, so it is shown beside them, under
    a name that says where it is from.
    """
    name = names[row["controller"]] if names else ""
    if source := row.get("carried_from"):
        name = f"carried from {source}"
    columns = {key: row.get(key) for key in shown[0].columns} | {"name": name}
    return [Shown(columns, -np.inf, point, shown[0].job), *shown]


def _reaches(system: System, scanner: Scanner, shown: Sequence[Shown], threshold: float) -> Array:
    """Return the largest error to scan for each noise term, covering its margins and noise."""
    job, held = shown[0].job, scanner.angles[0]
    terms = system.noise_terms(job.noise).values()
    angles = by_part(terms, system.angles(job.noise, shown[0].point[None])[0])
    scales = np.divide(angles, held, 0 * held, where=held > 0)
    scales[by_part(terms, np.array([bool(t.parts) for t in terms]))] = [
        x for t in terms for _, x in t.parts
    ]
    reaches = np.nan_to_num([term.distribution.reach for term in terms], posinf=2)
    noise = max(job.sigma_sim) * scales * by_part(terms, reaches)
    margins = np.abs(np.nan_to_num(scanner.margins(threshold), posinf=0, neginf=0)).max(axis=(0, 2))
    reaches = _BEYOND * noise.clip(margins, np.where(margins > 0, _MOST_MARGINS * margins, np.inf))
    return np.where(reaches > 0, reaches, 1 / np.where(held > 0, held, 1))


def scan_rows(
    system: System, candidates: Sequence[Shown], threshold: float
) -> Iterator[pd.DataFrame]:
    """Yield the best candidates' infidelity against constant errors, as rows of `scans.csv`.

    Among replicates, only the best is scanned. Each noise term gets a curve, and the two that cost
    the best controller most also get a map.
    """
    once: dict[str, Shown] = {}
    for one in sorted(candidates, key=lambda one: one.mean_rim):
        once.setdefault("{algorithm} {sigma_train:.12g} {name}".format_map(one.columns), one)
    shown = list(once.values())[:MOST_SCANNED]
    job, points = shown[0].job, system.stacked([one.point[None] for one in shown])
    scanner = Scanner(system, job.noise, points)
    names, units = list(scanner.terms), [term.unit for term in scanner.terms.values()]
    reaches = _reaches(system, scanner, shown, threshold)
    costs = cost_of_each_term(system, points[:1], job, is_rough=True)[0]
    terms = np.argsort(-by_part(system.noise_terms(job.noise).values(), costs), kind="stable")[
        :MOST_SCANNED
    ]
    side = int(np.clip(np.sqrt(_MAP_SECONDS / system.fidelity_seconds), *_MAP_SIDES)) | 1
    scans = [(terms[[place]], _CURVE_POINTS) for place in range(len(terms))]
    for varied, count in scans + [(terms[:2], side)] * (len(terms) > 1):
        errors = np.zeros((count ** len(varied), len(names)))
        axes = np.meshgrid(*np.outer(reaches[varied], np.linspace(-1, 1, count)), indexing="ij")
        errors[:, varied] = np.reshape(axes, (len(varied), -1)).T
        at = {
            "term": names[varied[0]],
            "error": errors[:, varied[0]],
            "term_2": "",
            "error_2": np.nan,
        }
        if len(varied) > 1:
            at |= {"term_2": names[varied[1]], "error_2": errors[:, varied[1]]}
        first, second, *_ = *(units[term] for term in varied), Unit()
        in_units = {"unit": first.name, "error_in_unit": errors[:, varied[0]] / first.value}
        in_units |= {"unit_2": second.name, "error_2_in_unit": errors[:, varied[-1]] / second.value}
        for row, one in enumerate(shown):
            infidelities = 1 - scanner.fidelities(np.full(len(errors), row), errors)
            table = pd.DataFrame(one.columns | at | {"infidelity": infidelities})
            yield with_later_columns(table, pd.DataFrame(in_units))
