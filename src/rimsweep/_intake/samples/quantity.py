"""What the samples measure: fidelities, infidelities, successes or failures."""

import logging
import re

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.agreement import BAD, are_bad
from rimsweep._intake.samples import vocabulary
from rimsweep._intake.samples.numbers import Numbers
from rimsweep._intake.samples.vocabulary import QUANTITIES
from rimsweep._intake.tables import columns, names
from rimsweep._intake.tables.cells import Array

TURNED = ("infidelity", "failures")
"""The quantities of which less is better."""

_ERROR_BARS = re.compile(r"error.?bars?|(standard|std).?err(ors?)?", re.IGNORECASE)
_LOSSES = {"loss", "cost", "rim", "objective"}
_LOGARITHM = re.compile(r"(?<![a-z])(log\d*|ln|db)(?![a-z])")
_log = logging.getLogger(__name__)


def are_low(values: Array) -> bool:
    """As infidelities mostly are, and fidelities mostly are not."""
    present = values[np.isfinite(values)]
    return bool(present.size and np.median(present) < BAD)


def _spoken_of(text: str) -> str | None:
    return names.quantity(_ERROR_BARS.sub("", text))


def _heads_name_quantity(numbers: Numbers) -> bool:
    """As opposed to bearing a controller's name, or a comment."""
    is_free_text = numbers.layout.form == "columns" or numbers.table.has_doubtful_header
    return bool(numbers.subject) or not is_free_text


def _of_column(numbers: Numbers, at: int, is_trusted: bool) -> str | None:
    """Unless the names are trusted, `error_robust` over high values is a controller."""
    layout, head = numbers.layout, numbers.heads[at]
    column, is_long = layout.columns[at], layout.form == "long"
    if layout.roles.of[column] in QUANTITIES and (is_long or column in layout.roles.given):
        return layout.roles.of[column]
    kind = _spoken_of(head)
    if kind and _LOGARITHM.search(head.lower()):
        raise InputError(f"{numbers.table.path}: {head!r} is a logarithm; save the plain values")
    if kind is None:
        return role if (role := vocabulary.role(head)) in QUANTITIES else None
    is_sure = is_trusted or "infid" in names.key(head)
    if kind == "infidelity" and not is_sure and not are_low(numbers.values[:, at]):
        return None
    return None if head.lower() == "f" and not is_long else kind


def named_quantity(numbers: Numbers) -> str | None:
    """What the columns' names agree on, or None if they do not say."""
    table, layout, heads = numbers.table, numbers.layout, numbers.heads
    is_trusted = _heads_name_quantity(numbers) or (len(heads) > 1 and all(map(_spoken_of, heads)))
    kinds = [_of_column(numbers, at, is_trusted) for at in range(len(heads))]
    turned = [i for i, kind in zip(layout.columns, kinds, strict=True) if kind in TURNED]
    if 0 < len(turned) < len(kinds):
        skipping = columns.option(table, dict.fromkeys(turned, "skip"), layout.roles.given)
        raise InputError(
            f"{table.path} has infidelities in {table.titles(turned)} only; leave them out with "
            f"{skipping}, or say what all are with --values infidelity or --values fidelity"
        )
    return kinds[0] if all(kinds) else None


def _question(numbers: Numbers, cause: str) -> InputError:
    kinds = ("failures", "successes") if numbers.are_counts(None) else ("infidelity", "fidelity")
    return InputError(f"{numbers.table.path}{cause}; give --values {' or --values '.join(kinds)}")


def _check_remarks(numbers: Numbers, shares: Array) -> None:
    table, is_low = numbers.table, are_low(shares)
    for remark in (*table.remarks, table.path.stem):
        is_sure = "infid" in names.key(remark)
        if is_low and (is_sure or _spoken_of(remark) == "infidelity"):
            raise _question(numbers, f" says {remark[:60]!r}, and does not name its numbers")
        if is_sure and remark in table.remarks:
            _log.warning(
                "%s says %r, but its numbers are high, and are taken for fidelities; "
                "otherwise give --values infidelity.",
                *(table.path, remark[:60]),
            )


def _check_name(numbers: Numbers, shares: Array) -> None:
    head = numbers.heads[0]
    is_loss = all(_LOSSES & set(names.words(each)) for each in numbers.heads)
    is_one_name = len(set(numbers.heads)) == 1 and not head[-1:].isdigit()
    is_strange = is_one_name and _heads_name_quantity(numbers) and not vocabulary.is_neutral(head)
    if not is_loss and not is_strange:
        return
    if are_low(shares) if is_loss else are_bad(shares[np.isfinite(shares)]):
        raise _question(numbers, f": it is not known what {head!r} is, and its values are low")
    _log.warning("%s: %r is taken for a fidelity.", numbers.table.path, head)


def check_unnamed(numbers: Numbers, shares: Array) -> None:
    """Numbers are not taken for fidelities against a comment, or under a name of their own."""
    _check_remarks(numbers, shares)
    _check_name(numbers, shares)
