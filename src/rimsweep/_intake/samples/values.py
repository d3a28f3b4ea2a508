"""Deciding what a table's numbers measure, and converting them to fidelities from 0 to 1."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.notes import warn
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.layout import Layout
from rimsweep._intake.samples.numbers import Numbers, mentions_percent, table_shots
from rimsweep._intake.samples.vocabulary import QUANTITIES
from rimsweep._intake.tables import names
from rimsweep._intake.tables.candidates import BAD, are_bad
from rimsweep._intake.tables.cells import Array, are_shares, are_whole
from rimsweep._measures.rim import SLACK

_ERRORS = ("infidelity", "failures")
"""The quantities of which less is better, so that the fidelity is 1 minus their share."""

_ERROR_BARS = re.compile(r"error.?bars?|(standard|std).?err(ors?)?", re.IGNORECASE)
_LOSSES = {"loss", "cost", "rim", "objective"}
_LOGARITHM = re.compile(r"(?<![a-z])(log\d*|ln|db)(?![a-z])")


def _are_low(values: Array) -> bool:
    """Whether the median is below 0.5, as it mostly is for infidelities and not for fidelities."""
    present = values[np.isfinite(values)]
    return bool(present.size and np.median(present) < BAD)


def _spoken_of(text: str) -> str | None:
    return names.quantity(_ERROR_BARS.sub("", text))


def _heads_name_quantity(numbers: Numbers) -> bool:
    """Whether the columns' names say what is measured, and are no controllers' names or comment."""
    is_free_text = numbers.layout.form == "columns" or numbers.table.has_doubtful_header
    return bool(numbers.subject) or not is_free_text


def _of_column(numbers: Numbers, at: int, is_trusted: bool) -> str | None:
    """Return the quantity that sample column number `at` holds by its role or name, or None.

    Unless the names are trusted, `error_robust` over high values is a controller's name.
    """
    layout, head = numbers.layout, numbers.heads[at]
    column, is_long = layout.columns[at], layout.form == "long"
    if layout.of[column] in QUANTITIES and (is_long or column in layout.given):
        return layout.of[column]
    kind = _spoken_of(head)
    if kind and _LOGARITHM.search(head.lower()):
        raise InputError(f"{numbers.table.path}: {head!r} is a logarithm; save the plain values")
    if kind is None:
        return role if (role := vocabulary.role(head)) in QUANTITIES else None
    is_sure = is_trusted or "infid" in names.key(head)
    if kind == "infidelity" and not is_sure and not _are_low(numbers.values[:, at]):
        return None
    return None if head.lower() == "f" and not is_long else kind


def _named_quantity(numbers: Numbers) -> str | None:
    """Return the quantity that the columns' names agree on, or None if they do not say."""
    table, layout, heads = numbers.table, numbers.layout, numbers.heads
    is_trusted = _heads_name_quantity(numbers) or (len(heads) > 1 and all(map(_spoken_of, heads)))
    kinds = [_of_column(numbers, at, is_trusted) for at in range(len(heads))]
    of_errors = [i for i, kind in zip(layout.columns, kinds, strict=True) if kind in _ERRORS]
    if 0 < len(of_errors) < len(kinds):
        skipping = layout.option(of_errors, "skip")
        raise InputError(
            f"{table.path} has infidelities in {table.titles(of_errors)} only; leave them out with "
            f"{skipping}, or say what all are with --values infidelity or --values fidelity"
        )
    return kinds[0] if all(kinds) else None


def _question(numbers: Numbers, cause: str) -> InputError:
    kinds = ("failures", "successes") if numbers.are_counts(None) else ("infidelity", "fidelity")
    return InputError(f"{numbers.table.path}{cause}; give --values {' or --values '.join(kinds)}")


def _check_remarks(numbers: Numbers, shares: Array) -> None:
    """Ask before taking low numbers for fidelities, if a comment or the file's name says errors.

    If the numbers are high and a comment says infidelity, only warn.
    """
    table, is_low = numbers.table, _are_low(shares)
    for remark in (*table.remarks, table.path.stem):
        is_sure = "infid" in names.key(remark)
        if is_low and (is_sure or _spoken_of(remark) == "infidelity"):
            raise _question(numbers, f" says {remark[:60]!r}, and does not name its numbers")
        if is_sure and remark in table.remarks:
            warn(
                f"{table.path} says {remark[:60]!r}, but its numbers are high, and are taken for "
                "fidelities; otherwise give --values infidelity."
            )


def _check_name(numbers: Numbers, shares: Array) -> None:
    """Warn that an unknown name, or `loss`, is taken for a fidelity; ask if the values are low."""
    head = numbers.heads[0]
    is_loss = all(_LOSSES & set(names.words(each)) for each in numbers.heads)
    is_one_name = len(set(numbers.heads)) == 1 and not head[-1:].isdigit()
    is_strange = is_one_name and _heads_name_quantity(numbers) and not vocabulary.is_neutral(head)
    if not is_loss and not is_strange:
        return
    if _are_low(shares) if is_loss else are_bad(shares[np.isfinite(shares)]):
        raise _question(numbers, f": it is not known what {head!r} is, and its values are low")
    warn(f"{numbers.table.path}: {head!r} is taken for a fidelity.")


@dataclass(frozen=True)
class Values:
    """A table's samples as fidelities, with their shots, each (rows, sample columns).

    `what` says what they were in the file. `opposite` is the `--values` that would give 1 − F
    instead.
    """

    fidelities: Array
    shots: Array | None
    what: str
    opposite: str


def _check_unit(numbers: Numbers, is_error: bool) -> None:
    """Ask whether the values are in per cent, if a name or a comment leaves that in doubt."""
    table, layout, choices = numbers.table, numbers.layout, "give --percent or --no-percent"
    named = [i for i, parts in zip(layout.columns, numbers.divisors, strict=True) if parts == 100]
    bare = [i for i in named if not table.signed(i).any() and i not in layout.given]
    # An error of 0.5% is usual, unless the sign began a comment. A fidelity of 0.5% is not.
    is_unusual = not is_error or numbers.heads[0].startswith("%")
    if bare and is_unusual and all(are_shares(table.present(i)) for i in bare):
        raise InputError(
            f"{table.path}: {table.titles(bare)} says per cent, but no value is over 1; {choices}"
        )
    if is_error and not numbers.has_unit and (remark := mentions_percent(table)):
        raise table.says(remark, f"; for its samples, {choices}")


def _are_bare_percentages(numbers: Numbers) -> bool:
    """Whether fidelities that have no unit must be in per cent, as they lie between 1 and 100.

    Zeros are ignored, and the median must be 50 or more.
    """
    is_told = numbers.has_unit or numbers.layout.asked.percent is False
    if is_told or not numbers.are_called_fidelities:
        return False
    present = numbers.present[numbers.present != 0]
    is_in_range = present.size and present.min() > 1 + SLACK and present.max() <= 100
    return bool(is_in_range) and not _are_low(present / 100)


def _mend(numbers: Numbers, at: int) -> str:
    """Return the advice, such as `--percent`, that would bring a column's values into 0 to 1."""
    present, own = numbers.present, numbers.values[:, at]
    is_stray = np.mean(np.abs(own) > 1) < 0.5
    if not is_stray and any(are_shares(each[np.isfinite(each)]) for each in numbers.values.T):
        option = partial(numbers.layout.option, numbers.layout.columns[at])
        weighing = f", or {option('weight')} if it counts them" * are_whole(own)
        return f"if it holds no samples, give {option('skip')}{weighing}"
    choices = []
    if not numbers.has_unit and present.min() >= 0:
        if present.max() <= 100:
            choices.append("--percent if they are in per cent")
        if are_whole(present):
            counting = "--shots and their number" if numbers.shots is None else "--values successes"
            choices.append(f"{counting} if they are counts")
    if not choices:
        return "correct it"
    return f"{'correct it, or ' * bool(is_stray)}give {', or '.join(choices)}"


def _check_range(numbers: Numbers, shares: Array, are_counts: bool) -> None:
    outside = np.argwhere((shares < -SLACK) | (shares > 1 + SLACK))
    if len(outside):
        row, at = outside[0]
        value = numbers.values[row, at]
        more = f" ({len(outside) - 1:,} more are, too)" if len(outside) > 1 else ""
        problem = f"{value:.9g} is outside [0, 1]{more}; {_mend(numbers, at)}"
        if are_counts:
            problem = f"the count {value:g} is outside 0 to its shots{more}; correct it, or those"
        numbers.table.refuse(row, numbers.layout.columns[at], problem)


def _shares(numbers: Numbers, kind: str | None) -> tuple[Array, str]:
    """Return the values scaled to lie from 0 to 1, and words for their unit in the file."""
    if numbers.are_counts(kind) and numbers.shots is not None:
        with np.errstate(invalid="ignore"):
            return numbers.values / numbers.shots, " out of their shots"
    if kind == "fidelity" and _are_bare_percentages(numbers):
        return numbers.values / 100, " in per cent"
    parts = max(numbers.divisors)
    unit = " in per cent" if parts in (1, 100) else f" in parts of {parts:,.0f}"
    return numbers.values, unit if numbers.has_unit else ""


def read_values(layout: Layout, shots: Array | None = None) -> Values:
    """Convert a table's columns of samples to fidelities, and refuse any outside 0 to 1.

    `shots`, if given, come from outside the table, one for each cell of its last columns.
    """
    if shots is not None:
        shots = np.pad(shots, ((0, 0), (layout.table.width - shots.shape[1], 0)), "edge")
        shots = shots[:, layout.columns]
    numbers = Numbers(layout, table_shots(layout) if shots is None else shots)
    kind = layout.asked.values or _named_quantity(numbers)
    is_error, are_counts = kind in _ERRORS, numbers.are_counts(kind)
    if layout.asked.percent is None:
        _check_unit(numbers, is_error)
    shares, unit = _shares(numbers, kind)
    _check_range(numbers, shares, are_counts)
    if kind is None:
        _check_remarks(numbers, shares)
        _check_name(numbers, shares)
    plurals = ("successes", "failures") if are_counts else ("fidelities", "infidelities")
    words = ("successes", "failures") if are_counts else ("fidelity", "infidelity")
    return Values(
        (1 - shares if is_error else shares).clip(0, 1),
        None if numbers.shots is None else np.broadcast_to(numbers.shots, shares.shape),
        plurals[is_error] + unit,
        words[not is_error],
    )
