"""Finding the one column of samples in a table that has a sample to a row."""

import re

from rimsweep._errors import InputError
from rimsweep._intake.samples.roles import Roles, are_shares, look_alike
from rimsweep._intake.samples.vocabulary import QUANTITIES
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import are_whole
from rimsweep._intake.tables.summaries import is_computed
from rimsweep._intake.tables.table import Table

_APPARATUS = {"readout", "spam", "preparation", "prep", "calibration", "target", "threshold"}
"""Words that make a fidelity something other than the controller's."""


def _numbered_alike(table: Table, found: list[int]) -> set[int]:
    """Such as `fidelity` and `fidelity.1`, and unlike `F (raw)` and `F (corrected)`."""
    families = names.families({i: table.names[i] for i in found})
    units = ({re.sub(r"\d", "", names.unit(table.names[i])) for i in each} for each in families)
    return {i for each, own in zip(families, units, strict=True) if len(own) == 1 for i in each}


def _may_be_error_bar(name: str) -> bool:
    return names.key(name) in ("err", "error")


def _given(roles: Roles, given: list[int]) -> int | None:
    if sorted(str(roles.of[i]) for i in given) == ["failures", "successes"]:
        return roles.column("successes")
    return given[0] if len(given) == 1 else None


def _outranks_samples(roles: Roles, column: int) -> bool:
    """Beside `shot_1` and `shot_2`, only a fidelity does, and only one that is not their mean."""
    samples, values = roles.having("samples", "level"), roles.table.values
    if not samples:
        return True
    is_mean = is_computed("mean", values[:, column], values[:, samples].T)
    return roles.of[column] == "fidelity" and not is_mean


def long_column(roles: Roles, found: list[int], wanted: str | None) -> int | None:
    """The column among those `found` whose name says that it holds all the samples."""
    table = roles.table
    if given := [i for i in found if i in roles.given and roles.of[i] in QUANTITIES]:
        return _given(roles, given)
    spoken_of = [i for i in found if names.quantity(table.names[i])]
    spoken_of = [
        i for i in spoken_of if not _APPARATUS & set(names.words(table.names[i]))
    ] or spoken_of
    bars = {i for i in spoken_of if len(spoken_of) > 1 and _may_be_error_bar(table.names[i])}
    ruled_out = bars | _numbered_alike(table, found)
    for quantity in (wanted, *QUANTITIES) if wanted else QUANTITIES:
        own = [i for i in roles.having(quantity) if i not in ruled_out]
        if len(own) > 1:
            raise InputError(
                f"{table.path} has two {quantity} columns; pick one with {roles.choices(own)}"
            )
        if own and _outranks_samples(roles, own[0]):
            return own[0]
    # Without a column of controllers, `gate_fidelity` may be the name of one.
    if roles.having("samples", "level") or not roles.having("controller", "shots"):
        return None
    spoken_of = [i for i in spoken_of if i not in bars]
    return spoken_of[0] if len(spoken_of) == 1 and spoken_of[0] not in ruled_out else None


def check_long(roles: Roles, column: int, found: list[int]) -> None:
    """`F`, `error` or a word of a comment may be one name among others, and not a role."""
    table, name = roles.table, roles.table.names[column]
    has_controllers = bool(roles.having("controller"))
    is_weak = (len(name) == 1 or table.has_doubtful_header) and not has_controllers
    for other in (i for i in found if roles.of[i] is None and i != column):
        if not are_shares(table.present(other)) or are_whole(table.present(other)):
            continue
        is_peer = (is_weak or not table.names[other]) and look_alike(table, [column, other])
        if is_peer or _may_be_error_bar(name):
            raise InputError(
                f"{table.path}: the samples may be in {table.title(column)} or in "
                f"{table.title(other)}; give {roles.choices([column, other])}, or "
                f"--layout {'rows' if has_controllers else 'columns'} to use both"
            )
