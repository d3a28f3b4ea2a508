"""Recognising what the column names in a file of a chain's controllers stand for."""

import re

from rimsweep._intake.roles import Roles
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import are_whole, count_up, is_word
from rimsweep._intake.tables.table import Table, Vocabulary

SURE_COUNT = 5
"""The fewest rows in which distinct whole numbers are taken for an index, and not a coincidence."""

_ROLES = {
    "biases": r"(bias|biases|delta|deltas|δ|detunings?)\d*|[bd]\d+",
    "time": r"t|times?|tf|topt|durations?|(final|readout|transfer)times?",
    "fidelity": r"f|fid|(noiseless|nominal)?fidelit(y|ies)",
    "infidelity": r"infid|(noiseless|nominal)?infidelit(y|ies)",
    "index": r"i|index|idx|id|no|nr|row|rank|unnamed0\d*|controller|run|trial",
    "name": r"names?|labels?",
}
_TIME_WORDS = {"t", "time", "tau", "τ", "duration", "zeit", "dauer", "temps", "tiempo", "时间"}
_JOINED_TIME = r"t(max|end|read|readout|out|gate|tot|total|final)|(gate|total|end|evolution)time"
_CLOCK_WORDS = {"wall", "cpu", "run", "elapsed", "stamp", "compute", "solve", "search", "s", "sec"}


def role(name: str) -> str | None:
    return names.role_in(_ROLES, name)


def speaks_of_time(name: str) -> bool:
    """Whether a name suggests the controller's time, like `t_readout` and unlike `wall_time`."""
    words = set(names.words(name))
    is_joined = re.fullmatch(_JOINED_TIME, names.key(name))
    return bool(words & _TIME_WORDS or is_joined) and not words & _CLOCK_WORDS


def _speaks_of_bias(name: str) -> bool:
    return bool({"bias", "detuning"} & set(names.words(name)))


def is_run_time(name: str) -> bool:
    """Whether a name is `runtime`: the search's time, or the controller's if it has no other."""
    return names.key(name) == "runtime"


def _runs_down(labels: list[str]) -> bool:
    """Whether a first column's `labels` name biases or a time, so the table must be transposed.

    Controllers may be called b1 and b2 too, but then none of them is called time.
    """
    biases = [label for label in labels if role(label) == "biases"]
    is_spelt_out = sum(len(names.words(label)[0]) > 1 for label in biases) > 1
    has_family = bool(names.families(dict(enumerate(filter(is_word, labels)))))
    has_time = sum(map(speaks_of_time, labels)) == 1 or "time" in map(role, labels)
    return is_spelt_out or (has_time and has_family)


CONTROLLERS = Vocabulary(role, _runs_down, ragged=False)


def _lesser_role(table: Table, column: int, roles: list[str | None]) -> str | None:
    """Guess the role of a column whose name is not a usual one, or return None.

    The `roles` that the usual names have already taken come first.
    """
    name, values = table.names[column], table.present(column)
    if is_run_time(name) and "time" not in roles and not any(map(speaks_of_time, table.names)):
        return None
    if table.is_text(column) or names.is_bookkeeping(name):
        return "skip"
    if not name:
        return "index" if column == 0 and table.header and are_whole(values) else None
    is_statistic = names.statistic(name, set(map(names.key, table.names)))
    if _speaks_of_bias(name) and not is_statistic and "biases" not in roles:
        return "biases" if sum(map(_speaks_of_bias, table.names)) > 1 else None
    if kind := names.quantity(name):
        is_taken = "fidelity" in roles or "infidelity" in roles or is_statistic
        return "skip" if is_taken else kind
    if speaks_of_time(name):
        return "skip" if "time" in roles or is_statistic else "time"
    if column == 0 and len(values) >= SURE_COUNT and count_up(values):
        return "index"
    is_clock = set(names.words(name)) & _TIME_WORDS
    return "skip" if is_clock or is_statistic else None


def named_roles(table: Table, given: dict[int, str]) -> list[str | None]:
    """Return each column's role by `--columns`, or else by its name, or None."""
    if names.are_letters(table.names):
        return [given.get(i, "skip" if table.is_text(i) else None) for i in range(table.width)]
    usual = [given.get(i, role(name)) for i, name in enumerate(table.names)]
    roles = Roles(table, given, [own and own.removesuffix("%") for own in usual])
    roles.give_way("biases")
    # Numbered names get no guessed role: eps_1, eps_2 and eps_3 are not three infidelities.
    numeric = {i: name for i, name in enumerate(table.names) if name and not table.is_text(i)}
    alike = {i for family in names.families(numeric) for i in family}
    lesser = {i: _lesser_role(table, i, roles.of) for i in roles.having(None) if i not in alike}
    return [given.get(i) or lesser.get(i, own) for i, own in enumerate(roles.of)]


def number_in(name: str) -> int | None:
    """Return the last number in a name, such as the 2 of `bias_2`, or None."""
    found = re.search(r"(\d+)\D*$", names.key(name))
    return int(found[1]) if found else None
