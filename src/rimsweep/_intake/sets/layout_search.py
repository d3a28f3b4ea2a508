"""Finding a table's layout: by `--columns`, by names, or by the one order that the values allow."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.roles import given_roles, option
from rimsweep._intake.sets import candidates
from rimsweep._intake.sets.layout import ROLES, Layout, Unclear
from rimsweep._intake.sets.vocabulary import (
    SURE_COUNT,
    Roles,
    is_run_time,
    named_roles,
    number_in,
    role,
)
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array, are_whole
from rimsweep._intake.tables.table import Table
from rimsweep._measures.rim import SLACK
from rimsweep._study.model import Reading
from rimsweep._systems.network.model import MAX_SPINS

_MOST_OFFERED = 4


def _may_count(values: Array) -> bool:
    is_natural = (values >= 0).all() and are_whole(values)
    return bool(is_natural) and len(np.unique(values)) == len(values)


def _must_count(first: Array, others: Array) -> bool:
    if not _may_count(first) or len(first) < SURE_COUNT:
        return False
    return bool(np.ptp(first) < len(first)) or not are_whole(others)


def _in_spin_order(table: Table, biases: list[int]) -> list[int]:
    numbers = [number_in(table.names[i]) for i in biases]
    if numbers[0] is None:  # bias, bias, bias; or bias, bias.1, bias.2, as pandas renames those
        return biases
    found = sorted(number or 0 for number in numbers)
    if found not in (list(range(first, first + len(found))) for first in (0, 1)):
        raise Unclear(
            f"{table.path} has bias columns numbered {found}",
            f"number them 1, 2, 3 …, or take them in order with {_as_biases(table, biases)}",
        )
    return sorted(biases, key=lambda i: number_in(table.names[i]) or 0)


def _as_biases(table: Table, biases: list[int]) -> str:
    return option(table, dict.fromkeys(biases, "biases"))


def _with_family(table: Table, roles: Roles) -> Roles:
    """Beside a time, the one run of names such as x1, x2, x3 is the biases."""
    unknown = {i: name for i, name in enumerate(table.names) if roles[i] is None and name}
    found = names.families({i: name for i, name in unknown.items() if number_in(name) is not None})
    if "biases" in roles or len(found) != 1:
        return roles
    [family] = found
    others = [i for i in unknown if i not in family]
    if "time" in roles:
        is_alone = not any(
            i < roles.index("time") and not are_whole(table.present(i)) for i in others
        )
    else:
        is_alone = bool(others)
    if not is_alone or _must_count(table.values[:, family[0]], table.values[:, family[1:]]):
        return roles
    return ["biases" if i in family else role for i, role in enumerate(roles)]


def with_biases_spread(table: Table) -> Table:
    """One name may stand over all the biases, as in `# biases time` or `biases,,,time`."""
    own = [name for name in table.names if name]
    spread = [i for i, name in enumerate(own) if role(name) == "biases"]
    if len(spread) != 1 or number_in(own[spread[0]]) is not None:
        return table
    at, has_index = spread[0], not table.names[0]
    spare = table.width - len(own) - has_index
    return replace(table, header=[""] * has_index + own[:at] + [own[at]] * spare + own[at:])


def _trailers(last: Array) -> list[str]:
    """What the last column may be, if it is not the time."""
    if np.mean((last >= -SLACK) & (last <= 1 + SLACK)) > 0.5:
        return ["fidelity"]
    return ["fidelity%"] if ((last >= 0) & (last <= 100 + SLACK)).all() else []


def _orders(table: Table, roles: Roles) -> Iterator[Layout]:
    """The readings [index] biases time [fidelity] of the columns that have no role yet."""
    time = roles.index("time") if "time" in roles else None
    free = [i for i, role in enumerate(roles) if role is None]
    if time is not None and free and time > free[0]:
        free = [i for i in free if i < time]
    if not free:
        return
    first, last = table.values[:, free[0]], table.values[:, free[-1]]
    leads: list[list[str]] = [[], ["index"]] if _may_count(first) else [[]]
    if "index" in roles:
        leads = [[]]
    elif _must_count(first, table.values[:, free[1:-2]]):
        leads = [["index"]]
    ends_in_time = time is not None and time > free[-1]
    is_open = not ends_in_time and Layout(roles, []).stated is None
    tails = [[], *([role] for role in _trailers(last) if is_open)]
    for lead, tail in product(leads, tails):
        own_time = ["time"] * (time is None)
        spins = len(free) - len(lead + own_time + tail)
        if 2 <= spins <= MAX_SPINS:
            filled = dict(zip(free, lead + ["biases"] * spins + own_time + tail, strict=True))
            yield Layout.in_order([filled.get(i, role) for i, role in enumerate(roles)])


def _times(table: Table, roles: Roles, biases: list[int], reading: Reading) -> list[Layout]:
    """Named biases, with each column that has no role yet as their time."""
    free = [i for i, role in enumerate(roles) if role is None]
    if not free:
        raise Unclear(f"{table.path} has no time column", "add one, or name it with --columns")

    def filled(own: dict[int, str]) -> Layout:
        return Layout([own.get(i, role) for i, role in enumerate(roles)], biases, is_guessed=True)

    with_fidelity = [filled({free[0]: "time", free[-1]: "fidelity"})] if len(free) > 1 else []
    return candidates.proven(table, with_fidelity, reading) or [filled({i: "time"}) for i in free]


def _strange_names(table: Table, layout: Layout, roles: Roles) -> list[int]:
    """The columns that the layout uses, though their names may mean something else."""
    guessed = {i: table.names[i] for i in layout.controller if roles[i] is None}
    alike = max(names.families(guessed), key=len, default=[])
    telling = (i for i, name in guessed.items() if len(names.key(name)) > 1 and i not in alike)
    return [i for i in telling if not is_run_time(table.names[i])]


def _ask(table: Table, cause: str, layouts: list[Layout]) -> Unclear:
    options = " or ".join(
        f"{each.option} ({len(each.biases)} spins)" for each in layouts[:_MOST_OFFERED]
    )
    sizes = {len(each.biases) for each in layouts}
    by_size = ", or with --spins" if len(sizes) == len(layouts) > 1 else ""
    return Unclear(f"{table.path}{cause}", f"settle it with {options}{by_size}")


def _doubts(layouts: list[Layout]) -> str:
    doubts = {
        "index": "the first column may be an index or a bias",
        "fidelity": "the last column lies within 0 to 1 but matches no fidelity, "
        "so it may be the time",
        "fidelity%": "the last column may be the time, or a fidelity in per cent",
    }
    open_ones = (
        text for role, text in doubts.items() if len({role in x.roles for x in layouts}) > 1
    )
    return " and ".join(open_ones) or "no column is named as the time"


def _possible(table: Table, layouts: list[Layout], reading: Reading) -> list[Layout]:
    if reading.spins is not None:
        return [each for each in layouts if len(each.biases) == reading.spins]
    # Any time up to 100 could be a percentage, so only one that matches raises a doubt.
    in_percent = [each for each in layouts if "fidelity%" in each.roles]
    matching = [each for each in in_percent if candidates.matches_own_problem(table, each, reading)]
    return matching + [each for each in layouts if each not in in_percent]


def _check_names(table: Table, layout: Layout, roles: Roles, is_borne_out: bool) -> None:
    strange = _strange_names(table, layout, roles)
    if counts := [i for i in strange if i in layout.biases and candidates.are_counts(table, i)]:
        fewer = Layout.in_order(["skip" if i in counts else r for i, r in enumerate(layout.roles)])
        raise _ask(table, f": the role of {table.titles(counts)} is not known", [fewer, layout])
    if strange and not is_borne_out:
        raise _ask(table, f": the role of {table.titles(strange)} is not known", [layout])


def _the_one(table: Table, layouts: list[Layout], roles: Roles, reading: Reading) -> Layout:
    layouts = _possible(table, layouts, reading)
    if not layouts:
        raise Unclear(
            f"{table.path}: the columns, {table.width} in all, do not read as "
            f"{reading.spins or f'2 to {MAX_SPINS}'} biases and a time",
            "give their roles, as in --columns index,biases,time,fidelity, "
            "or --transpose if each is a controller",
        )
    proven = candidates.proven(table, layouts, reading)
    differ_only_in_time = len(layouts) > 1 and layouts[0].biases == layouts[-1].biases
    if differ_only_in_time and not proven:
        proven = [each for each in layouts if candidates.is_good(table, each, reading)]
    may_be_percent = len(layouts) > 1 and "fidelity%" in layouts[0].roles
    if len(proven or layouts) > 1 or may_be_percent:
        raise _ask(table, f" is ambiguous: {_doubts(layouts)}", layouts)
    [layout] = proven or layouts
    _check_names(table, layout, roles, bool(proven) or candidates.is_good(table, layout, reading))
    return layout


def _check_one_time(table: Table, roles: Roles, given: dict[int, str]) -> None:
    found = [i for i, role in enumerate(roles) if role == "time"]
    if len(found) > 1:
        choices = (option(table, {i: "time"}, given) for i in found if i not in given)
        advice = " or ".join(choices) or "--columns, naming it once"
        raise Unclear(f"{table.path} has two time columns", f"pick one with {advice}")


def find_layout(table: Table, reading: Reading) -> Layout:
    given = given_roles(table, reading.columns, ROLES, "biases")
    named = named_roles(table, given)
    roles = _with_family(table, named)
    _check_one_time(table, roles, given)
    biases = [i for i, role in enumerate(roles) if role == "biases"]
    if len(given) == table.width and (len(biases) < 2 or "time" not in roles):
        raise InputError(
            f"--columns {reading.columns} does not fit the {table.width} columns of {table.path}; "
            "name two biases or more and one time, as in index,biases,time,fidelity"
        )
    if not biases:
        return _the_one(table, list(_orders(table, roles)), roles, reading)
    if not given.keys() & biases:
        biases = _in_spin_order(table, biases)
    if "time" not in roles:
        # The time may be the last of x1, x2, x3, x4, as a fidelity after them can show.
        orders = [] if "biases" in named else list(_orders(table, named))
        if proven := candidates.proven(table, orders, reading):
            return _the_one(table, proven, named, reading)
        return _the_one(table, _times(table, roles, biases, reading), roles, reading)
    return Layout(roles, biases, is_guessed=table.has_doubtful_header and not given)
