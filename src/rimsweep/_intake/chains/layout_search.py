"""Finding a table's layout: by `--columns`, by names, or by the one order that the values allow."""

from dataclasses import replace
from itertools import product

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.chains.layout import ROLES, Layout, are_counts
from rimsweep._intake.chains.vocabulary import SURE_COUNT, is_run_time, named_roles, number_in, role
from rimsweep._intake.roles import MOST_OFFERED, given_roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.candidates import GOOD
from rimsweep._intake.tables.cells import Array, are_natural, are_whole, count_up
from rimsweep._intake.tables.table import Table
from rimsweep._measures.rim import SLACK
from rimsweep._study.model import Reading
from rimsweep._systems.network.transfer import MAX_SPINS

_DOUBTS = {
    "index": "the first column may be an index or a bias",
    "fidelity": "the last column lies within 0 to 1 but matches no fidelity, so it may be the time",
    "fidelity%": "the last column may be the time, or a fidelity in per cent",
}


def _may_count(values: Array) -> bool:
    return are_natural(values) and len(np.unique(values)) == len(values)


def _must_count(first: Array, others: Array) -> bool:
    """Whether the column `first` can only be an index, beside the `others` that may be biases."""
    if not _may_count(first) or len(first) < SURE_COUNT:
        return False
    return bool(np.ptp(first) < len(first)) or not are_whole(others)


def _in_spin_order(layout: Layout) -> list[int]:
    """Return the columns of the biases, sorted by the numbers in their names."""
    numbers = {i: number_in(layout.table.names[i]) for i in layout.biases}
    if numbers[layout.biases[0]] is None:  # bias, bias; or bias, bias.1, as pandas renames those
        return layout.biases
    found = sorted(number or 0 for number in numbers.values())
    if not count_up(found):
        raise InputError(
            f"{layout.table.path} has bias columns numbered {found}; "
            f"number them 1, 2, 3 …, or take them in order with {layout.option(numbers, 'biases')}"
        )
    return sorted(numbers, key=lambda i: numbers[i] or 0)


def _family(named: Layout) -> list[int]:
    """Return the columns of the one run of names such as x1, x2, x3, if they can be the biases.

    The run must stand beside a time, or beside another column that may be the time.
    """
    table, time = named.table, named.column("time")
    unknown = {i: table.names[i] for i in named.having(None) if table.names[i]}
    found = names.families({i: name for i, name in unknown.items() if number_in(name) is not None})
    if named.having("biases") or len(found) != 1:
        return []
    [family] = found
    others = [i for i in unknown if i not in family]
    is_alone = bool(others)
    if time is not None:
        is_alone = all(are_whole(table.present(i)) for i in others if i < time)
    is_index = _must_count(table.values[:, family[0]], table.values[:, family[1:]])
    return family if is_alone and not is_index else []


def with_biases_spread(table: Table) -> Table:
    """Repeat a header's single name for the biases over all of their columns.

    Such a header is `# biases time` or `biases,,,time`.
    """
    own = [name for name in table.names if name]
    spread = [i for i, name in enumerate(own) if role(name) == "biases"]
    if len(spread) != 1 or number_in(own[spread[0]]) is not None:
        return table
    at, has_index = spread[0], not table.names[0]
    spare = table.width - len(own) - has_index
    return replace(table, header=[""] * has_index + own[:at] + [own[at]] * spare + own[at:])


def _trailers(last: Array) -> list[str]:
    """Return the roles that the last column's values allow it, other than the time."""
    if np.mean((last >= -SLACK) & (last <= 1 + SLACK)) > 0.5:
        return ["fidelity"]
    return ["fidelity%"] if ((last >= 0) & (last <= 100 + SLACK)).all() else []


def _orders(named: Layout) -> list[Layout]:
    """Return each layout that reads the unassigned columns as [index] biases time [fidelity]."""
    values, time, free = named.table.values, named.column("time"), named.having(None)
    if time is not None and free and time > free[0]:
        free = [i for i in free if i < time]
    if not free:
        return []
    leads: list[list[str]] = [[], ["index"]] if _may_count(values[:, free[0]]) else [[]]
    if named.having("index"):
        leads = [[]]
    elif _must_count(values[:, free[0]], values[:, free[1:-2]]):
        leads = [["index"]]
    is_open = (time is None or time < free[-1]) and named.stated is None
    tails = [[], *([role] for role in _trailers(values[:, free[-1]]) if is_open)]
    own_time = ["time"] * (time is None)
    return [
        named.changed(dict(zip(free, lead + ["biases"] * spins + own_time + tail, strict=True)))
        for lead, tail in product(leads, tails)
        if 2 <= (spins := len(free) - len(lead + own_time + tail)) <= MAX_SPINS
    ]


def _proven(layouts: list[Layout]) -> list[Layout]:
    """Return the layouts that the file's own fidelities confirm, marked as no longer guessed.

    The stated column must match our fidelity, or else our infidelity, or else the fidelity of
    another transition or topology.
    """
    as_infidelity = (
        each.changed(dict.fromkeys(each.having("fidelity"), "infidelity"))
        for each in layouts
        if each.stated is not None and not names.quantity(each.table.names[each.stated])
    )
    found = (
        list(filter(Layout.matches_own_problem, layouts))
        or list(filter(Layout.matches_own_problem, as_infidelity))
        or list(filter(Layout.fits_a_problem, layouts))
    )
    return [replace(each, is_guessed=False) for each in found]


def _times(named: Layout) -> list[Layout]:
    """Return the layouts that give named biases a time, one for each column without a role.

    If the last such column is confirmed as the fidelity, with the first as the time, that layout
    alone is returned.
    """
    if not (free := named.having(None)):
        raise InputError(
            f"{named.table.path} has no time column; add one, or name it with --columns"
        )
    both = [named.changed({free[0]: "time", free[-1]: "fidelity"})] if len(free) > 1 else []
    return _proven(both) or [named.changed({i: "time"}) for i in free]


def _ask(cause: str, layouts: list[Layout]) -> InputError:
    """Return the error that asks the user to choose among these layouts."""
    offers = (f"{x.whole_option} ({len(x.biases)} spins)" for x in layouts[: MOST_OFFERED + 1])
    sizes = {len(each.biases) for each in layouts}
    by_size = ", or with --spins" if len(sizes) == len(layouts) > 1 else ""
    path = layouts[0].table.path
    return InputError(f"{path}{cause}; settle it with {' or '.join(offers)}{by_size}")


def _doubts(layouts: list[Layout]) -> str:
    varying = (text for role, text in _DOUBTS.items() if len({role in x.of for x in layouts}) > 1)
    return " and ".join(varying) or "no column is named as the time"


def _possible(layouts: list[Layout], spins: int | None) -> list[Layout]:
    """Return the layouts that have this many `spins`, or without that, the plausible ones."""
    if spins is not None:
        return [each for each in layouts if len(each.biases) == spins]
    # Any time up to 100 could be a percentage, so only one that matches raises a doubt.
    matching = [x for x in layouts if x.having("fidelity%") and x.matches_own_problem()]
    return matching + [each for each in layouts if not each.having("fidelity%")]


def _check_names(layout: Layout, named: Layout, is_confirmed: bool) -> None:
    """Ask before using a column of unknown name as a bias or the time: it may be something else.

    A layout that `is_confirmed` by its fidelities is questioned only about columns of counts.
    """
    table = layout.table
    guessed = {i: table.names[i] for i in layout.controller if named.of[i] is None}
    alike = max(names.families(guessed), key=len, default=[])
    telling = (i for i, name in guessed.items() if len(names.key(name)) > 1 and i not in alike)
    strange = [i for i in telling if not is_run_time(table.names[i])]
    if counts := [i for i in strange if i in layout.biases and are_counts(table, i)]:
        fewer = layout.changed(dict.fromkeys(counts, "skip"))
        raise _ask(f": the role of {table.titles(counts)} is not known", [fewer, layout])
    if strange and not is_confirmed:
        raise _ask(f": the role of {table.titles(strange)} is not known", [layout])


def _the_one(layouts: list[Layout], named: Layout) -> Layout:
    """Pick the one layout that the file supports, or ask the user to choose."""
    table, spins = named.table, named.reading.spins
    if not (layouts := _possible(layouts, spins)):
        raise InputError(
            f"{table.path}: the columns, {table.width} in all, do not read as "
            f"{spins or f'2 to {MAX_SPINS}'} biases and a time; "
            "give their roles, as in --columns index,biases,time,fidelity, "
            "or --transpose if each is a controller"
        )
    proven = _proven(layouts)
    differ_only_in_time = len(layouts) > 1 and layouts[0].biases == layouts[-1].biases
    if differ_only_in_time and not proven:
        proven = [each for each in layouts if each.exceeds(GOOD)]
    if len(proven or layouts) > 1 or (len(layouts) > 1 and layouts[0].having("fidelity%")):
        raise _ask(f" is ambiguous: {_doubts(layouts)}", layouts)
    [layout] = proven or layouts
    _check_names(layout, named, bool(proven) or layout.exceeds(GOOD))
    return layout


def find_layout(table: Table, reading: Reading) -> Layout:
    """Work out which columns of a table are the biases, the time and the fidelity."""
    given = given_roles(table, reading.columns, ROLES, "biases")
    named = Layout(table, given, named_roles(table, given), reading)
    layout = named.changed(dict.fromkeys(_family(named), "biases"))
    layout.check_single("time")
    if len(given) == table.width and (len(layout.biases) < 2 or not layout.having("time")):
        raise InputError(
            f"--columns {reading.columns} does not fit the {table.width} columns of {table.path}; "
            "name two biases or more and one time, as in index,biases,time,fidelity"
        )
    if not layout.biases:
        return _the_one(_orders(layout), layout)
    if not given.keys() & layout.biases:
        layout = replace(layout, biases=_in_spin_order(layout))
    if layout.having("time"):
        return replace(layout, is_guessed=table.has_doubtful_header and not given)
    # The time may be the last of x1, x2, x3, x4, as a fidelity after them can show.
    if not named.having("biases") and (proven := _proven(_orders(named))):
        return _the_one(proven, named)
    return _the_one(_times(layout), layout)
