"""Judging a reading by the controllers that it gives, and looking for one that gives better ones.

People bring optimised controllers, and a wrong reading makes them as good as random ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from rimsweep._intake.agreement import BAD, GOOD, PROBES, ROUNDING, fitting_problem, noiseless
from rimsweep._intake.sets.layout import Layout
from rimsweep._intake.sets.vocabulary import Roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_whole, count_up
from rimsweep._intake.tables.table import Table
from rimsweep._study.model import Reading
from rimsweep._systems.network.dense import transfer_matrices
from rimsweep._systems.network.model import MAX_SPINS, TOPOLOGIES, Network
from rimsweep._systems.protocol import MAX_MAGNITUDE

EXCELLENT = 0.99
"""A reading that gives this median fidelity needs no comparing with others."""

MOST_AROUND = 3
"""Columns before the biases, and after them, that a rival reading may give other roles."""

_DIGITS = 2.5
"""Nines of fidelity, summed over the controllers, that a wrong reading seldom gives by chance."""
_CLEARLY_BETTER = 10
"""How many times smaller a rival's infidelity must be to put a reading in doubt."""
_FLOOR = 1e-4
"""Infidelities below this tell readings apart no better, as files round their numbers."""


@dataclass(frozen=True)
class Rival:
    """Options, and the fidelities of some controllers under them."""

    options: str
    fidelities: Array

    @property
    def error(self) -> float:
        return max(1 - float(np.median(self.fidelities)), _FLOOR)

    @property
    def is_convincing(self) -> bool:
        nines = -np.log10(np.maximum(1 - self.fidelities, _FLOOR)).sum()
        return self.error < 1 - GOOD and nines >= _DIGITS

    def outdoes(self, other: "Rival") -> bool:
        return self.is_convincing and _CLEARLY_BETTER * self.error < other.error

    def __str__(self) -> str:
        return (
            f"{self.options} gives a median noiseless fidelity of {np.median(self.fidelities):.3g}"
        )


def probes(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, PROBES)).astype(int)


def _own_problem(spins: int, reading: Reading) -> Network | None:
    if reading.spins not in (None, spins):
        return None
    try:
        return Network(spins, reading.source or 0, reading.target or 0, reading.topology or "chain")
    except ValueError:
        return None


def _are_controllers(points: Array) -> bool:
    return bool((np.abs(points) <= MAX_MAGNITUDE).all() and (points[:, -1] >= 0).all())


def probed(table: Table, layout: Layout, reading: Reading) -> Array | None:
    """Some controllers' fidelities, or None if the layout gives no controllers of the problem."""
    points = table.values[probes(len(table.values))][:, layout.controller]
    problem = _own_problem(len(layout.biases), reading)
    return noiseless(problem, points) if problem and _are_controllers(points) else None


def is_good(table: Table, layout: Layout, reading: Reading) -> bool:
    fidelities = probed(table, layout, reading)
    return fidelities is not None and bool(np.median(fidelities) > GOOD)


def matches_own_problem(table: Table, layout: Layout, reading: Reading) -> bool:
    """Whether the file's fidelities are ours, for the transition that was asked for."""
    ours, stated = probed(table, layout, reading), layout.fidelities(table)
    if ours is None or stated is None:
        return False
    misses = np.abs(ours - stated[probes(len(stated))])
    return bool(np.quantile(misses, 0.75) < ROUNDING * ours.max())


def _fits_a_problem(table: Table, layout: Layout, reading: Reading) -> bool:
    points, stated = table.values[:, layout.controller], layout.fidelities(table)
    if stated is None or len(layout.biases) > MAX_SPINS:
        return False
    whole = np.isfinite(points).all(axis=1) & np.isfinite(stated)
    return bool(whole.any() and fitting_problem(points[whole], stated[whole], reading.source or 1))


def _as_infidelity(table: Table, layout: Layout) -> list[Layout]:
    """The layout with its fidelity turned over, unless a name rules that out."""
    if layout.stated is None or names.quantity(table.names[layout.stated]):
        return []
    roles = ["infidelity" if role == "fidelity" else role for role in layout.roles]
    return [replace(layout, roles=roles)]


def proven(table: Table, layouts: list[Layout], reading: Reading) -> list[Layout]:
    """The layouts whose last column is our fidelity, or our infidelity, or another problem's."""
    turned = (each for layout in layouts for each in _as_infidelity(table, layout))
    found = (
        [each for each in layouts if matches_own_problem(table, each, reading)]
        or [each for each in turned if matches_own_problem(table, each, reading)]
        or [each for each in layouts if _fits_a_problem(table, each, reading)]
    )
    return [replace(each, is_guessed=False) for each in found]


def are_counts(table: Table, column: int) -> bool:
    """Whole numbers among columns of fractions. As a far spin's bias they would pass unnoticed."""
    values = table.present(column)
    are_natural = are_whole(values) and values.min(initial=0) >= 0 and values.max(initial=0) > 0
    return are_natural and 2 * sum(map(are_whole, table.values.T)) < table.width


def _layouts(table: Table) -> Iterator[Layout]:
    """Every run of columns as the biases, with each column around it as the time."""
    used = [i for i in range(table.width) if not table.is_text(i)]
    for before, after in product(range(MOST_AROUND + 1), repeat=2):
        biases = used[before : max(len(used) - after, 0)]
        for time in (i for i in used if i not in biases and len(biases) > 1):
            roles: Roles = ["biases" if i in biases else None for i in range(table.width)]
            roles[time] = "time"
            if roles[0] is None and count_up(table.values[:, 0]):
                roles[0] = "index"
            yield Layout.in_order(roles)


def _with_stated(table: Table, layout: Layout, reading: Reading) -> Layout:
    """With any spare column that is the fidelity named as such."""
    spare = (i for i, role in enumerate(layout.roles) if role is None)
    for column, role in product(spare, ("fidelity%", "infidelity", "fidelity")):
        is_percent = table.present(column).max(initial=0) > 1 + ROUNDING
        named = replace(layout, roles=[*layout.roles[:column], role, *layout.roles[column + 1 :]])
        if is_percent == role.endswith("%") and matches_own_problem(table, named, reading):
            return named
    return layout


def rival_layout(tables: dict[str, Table], reading: Reading) -> Rival | None:
    """The best reading of the tables, which come by the option that opens each."""
    found = []
    for opener, table in tables.items():
        for layout in _layouts(table):
            fidelities = probed(table, layout, reading)
            if fidelities is not None and np.median(fidelities) > BAD:
                named = _with_stated(table, layout, reading)
                rival = Rival(f"{opener} {named.option}".strip(), fidelities)
                counts = sum(are_counts(table, i) for i in (layout.biases[0], layout.biases[-1]))
                found.append((rival, named.roles.count(None) + 2 * counts, named.stated is None))
    if not found:
        return None
    # A spin beyond the target changes little, so of those about as good, leave out the fewest.
    least = min(rival.error for rival, _, _ in found)
    close = (each for each in found if each[0].error <= 2 * least)
    return min(close, key=lambda each: (each[2], each[1], each[0].error))[0]


def rival_transition(points: Array, source: int) -> Rival:
    """The source, target and topology that these controllers serve best."""
    spins, found = points.shape[1] - 1, []
    for topology in TOPOLOGIES[: 2 if spins > 2 else 1]:
        transfers = transfer_matrices(points[probes(len(points))], topology)
        for pair in combinations(range(1, spins + 1), 2):
            a, b = pair[::-1] if pair[1] == source else pair
            options = f"--source {a} --target {b} --topology {topology}"
            found.append(Rival(options, transfers[:, a - 1, b - 1]))
    return min(found, key=lambda rival: rival.error)
