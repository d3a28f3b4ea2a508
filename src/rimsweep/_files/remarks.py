"""Removing remarks from the ends of a table's rows, as in `0.98 # best` or `4e-4 % from Ramsey`."""

import logging
import re
from collections import Counter
from pathlib import Path

from rimsweep._files.numbers import complex_number, is_number

_log = logging.getLogger(__name__)

_SEPARATORS = "\t;|,"
_COMMENT = re.compile(r"\s*(#|%|//)")
_ANY_MARK = re.compile(r"[#%/!]")
_MARKED_ROW = re.compile(r"^[^\n#%/!]++[#%/!]", re.MULTILINE)
_MARK = re.compile(
    r"(?<=[\s,;])(?:#(?!N/A|[A-Z/0]+[!?])|//|!(?=\s))|(?<=\d)#(?=\s)|"
    r"(?<=[\s,;])%(?![ ]*+[\t;|,#])(?=.{0,200}?[^\W\d_]{2}|\s*+[^\W\d_])"
)
"""The pattern of a mark that may begin a remark: `#`, `//`, `!` or `%`.

A spreadsheet's `#N/A` is no such mark, nor is a `%` without words after it.
"""
_PER_CENT = re.compile(r"\d *%(?: *+(?:[\t;|,#]|$)|[-+.\deE% ]++$)")
"""The pattern of a `%` that no words follow, and that can therefore only mean per cent."""
_PER_CENT_OR_REMARK = re.compile(r"\d% +[^\W\d]")
_SAMPLE = 200


def _cells(line: str, separator: str | None) -> list[str]:
    return line.replace(" %", "%").split(separator)


def _separator(line: str) -> str | None:
    return next((each for each in _SEPARATORS if each in line.strip()), None)


def _are_numbers(text: str) -> list[bool]:
    """Return, for each word of the text, whether it is a number."""
    words = re.findall(r'[^\s,;|"]+', text)
    return [is_number(word) or complex_number(word) is not None for word in words]


def _usual_row(lines: list[str]) -> str:
    """Return a line of the commonest width that has no remark. It may be the header, or empty."""
    plain = [x for x in lines if x.strip() and not _COMMENT.match(x) and not _MARK.search(x)]
    plain = [line for line in plain if any(_are_numbers(line))] or plain[-1:]
    by_width = [(len(_cells(line, _separator(line))), line) for line in reversed(plain)]
    widths = Counter(width for width, _ in by_width)
    return max(by_width, key=lambda each: widths[each[0]], default=(0, ""))[1]


def _has_per_cent(lines: list[str]) -> bool:
    """Whether most rows of numbers have a `%`, and some have one that can only mean per cent."""
    rows = [line for line in lines if not _COMMENT.match(line) and any(_are_numbers(line))]
    return any(map(_PER_CENT.search, rows)) and 2 * sum("%" in row for row in rows) > len(rows)


def _is_remark(head: str, tail: str, usual: str) -> bool:
    """Whether `tail`, a line from its mark on, is a remark after the numbers in `head`.

    It may instead be the rest of a row whose label has a mark, as `pulse #2` has. `usual` is a
    typical line without a remark.
    """
    numbers, separator = _are_numbers(head), _separator(usual) or _separator(head)
    own = head.rstrip(f" {_SEPARATORS}")
    if head.count('"') % 2 or not any(numbers):
        return False
    if not usual and re.search(rf"[{_SEPARATORS}][\d.]+$", tail) and len(own.split()) == 1:
        return False
    widths = [len(_cells(line, separator)) for line in (own, head + tail, usual)]
    if widths[0] < widths[1] == widths[2]:
        return False  # the row needs those cells to be as wide as the others
    if separator and separator in own and not all(_are_numbers(own.rpartition(separator)[2])):
        return False  # the mark is within a name
    return numbers[0] or 2 * sum(numbers) >= len(numbers) or numbers == _are_numbers(usual)


def without_remarks(path: Path, text: str) -> tuple[str, dict[int, str]]:
    """Return the text without the remarks after its numbers, and the remarks by row, from 1."""
    if not _MARKED_ROW.search(text):
        return text, {}
    lines, remarks = text.split("\n"), {}
    usual = _usual_row(lines[:_SAMPLE])
    has_per_cent = _has_per_cent(lines[:_SAMPLE])
    is_plain = not has_per_cent and "%" not in usual and any(_are_numbers(usual))
    doubtful = []
    for at, line in enumerate(lines):
        if not _ANY_MARK.search(line) or _COMMENT.match(line):
            continue
        mark = next((x for x in _MARK.finditer(line) if not (has_per_cent and x[0] == "%")), None)
        if mark and _is_remark(line[: mark.start()], line[mark.start() :], usual):
            lines[at] = line[: mark.start()].rstrip(f" {_SEPARATORS}")
            remarks[at + 1] = line[mark.end() :].strip()
            if mark[0] == "%" and not any(_are_numbers(usual)):
                doubtful.append((at + 1, "to begin a remark; write 5% if it means per cent"))
        elif is_plain and _PER_CENT_OR_REMARK.search(line) and _are_numbers(line)[0]:
            doubtful.append((at + 1, "for per cent; put a space before it to begin a remark"))
    if doubtful:
        _log.warning("%s, row %d: the %% after the number is taken %s.", path, *doubtful[0])
    return "\n".join(lines), remarks
