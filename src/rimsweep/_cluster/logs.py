"""Finding the line of a log that says why its job failed."""

import re
from contextlib import suppress
from pathlib import Path

from rimsweep._text import printable

_TAIL_BYTES = 65536
_OURS = r"^rimsweep: (.*)"
_FAILED_RANK = r"^(rank \d+ failed: (?!Traceback).*)"
_EXCEPTION = r"^([\w.]*(?:Error|Exception)\b(?:: .*|$))"
_OPEN_MPI_BOX = re.compile(r"^-{40,}\n((?:\w.*\n)+)", re.MULTILINE)
_ALARMING = re.compile(r"^.*(error|fatal|killed|not found|no such file).*", re.I | re.MULTILINE)
_SHORTAGES = {
    "OUT_OF_MEMORY": r"(?i)oom[-_]kill|out of memory|exceeded .*memory limit|MemoryError\b",
    "TIMEOUT": r"DUE TO TIME LIMIT",
}
_CANCELLED = re.compile(r"\*\*\* JOB \d+ ON \S+ CANCELLED AT \S+( DUE to SIGNAL \w+)? \*\*\*")
_FAILED_COMMAND = re.compile(r"^(RuleException|CalledProcessError)\b", re.MULTILINE)
"""The line from which Snakemake's log of a job says only that its command failed."""
_SNAKEMAKE_FRAME = re.compile(r"\s*(File \"|\w*(Error|Exception)( in .*)?:$|Traceback:)")


def tail(log: Path) -> str:
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(log.stat().st_size - _TAIL_BYTES, 0))
        return file.read().decode(errors="replace")
    return ""


def _last_match(text: str, *patterns: str) -> str:
    """Return the last match of the first pattern that matches at all, or "" if none does."""
    matches = (re.findall(pattern, text, re.MULTILINE) for pattern in patterns)
    return next((found[-1] for found in matches if found), "")


def stated_cause(text: str) -> str:
    """Return the error that rimsweep, Python or Open MPI states in a job's log, if any.

    It need not be the last line, since a launcher's own lines come after it.
    """
    if cause := _last_match(text, _OURS, _FAILED_RANK, _EXCEPTION):
        return cause
    box = _OPEN_MPI_BOX.search(text)
    message = " ".join(box[1].split()) if box else ""
    if "direct launched" in message:
        return "the launcher does not match Open MPI; set mpi to srun --mpi=pmix in the profile"
    return message


def stated_by_slurm(text: str) -> str:
    return _last_match(text, _OURS, r"(DUE TO [A-Z ]*[A-Z])")


def shortage(text: str) -> str:
    """Return OUT_OF_MEMORY or TIMEOUT if a log shows that its job ran out of either, or else "".

    Many sites record only that the job failed.
    """
    return next((state for state, signs in _SHORTAGES.items() if re.search(signs, text)), "")


def shows_cancellation(text: str) -> bool:
    """Whether Slurm wrote in this log that the job was cancelled, and gave no cause of its own."""
    return bool(_CANCELLED.search(text))


def likely_cause(text: str) -> str:
    """Guess the line of a log that tells why its job failed.

    It is the first alarming line, since the others follow from it, or else the last line.
    """
    before, *failed = _FAILED_COMMAND.split(text)
    if alarm := _ALARMING.search(before):
        return alarm[0]
    return "" if failed else text.strip().rpartition("\n")[2]


def error_line(text: str) -> str:
    """Shorten one of Snakemake's errors to one line, without the places in its code."""
    if text.startswith("Traceback"):
        return printable(_last_match(text, _EXCEPTION) or likely_cause(text))
    lines = (line.strip() for line in text.splitlines() if not _SNAKEMAKE_FRAME.match(line))
    return printable(" ".join(filter(None, lines)))
