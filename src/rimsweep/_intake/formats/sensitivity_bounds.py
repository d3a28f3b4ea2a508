"""Reading the pulse sets of O'Neil, Weidner, Jonckheere, Langbein and Shermer, arXiv:2401.00301.

A row has the problem, the algorithm, the duration, the slices and the error, then the amplitudes
slice after slice, and then results that are of no use here.
"""

from rimsweep._intake.pulses.durations import of_durations
from rimsweep._intake.pulses.pulses import Pulses
from rimsweep._intake.pulses.sheet import Source
from rimsweep._intake.tables.cells import are_natural, are_shares, are_whole

_DURATION, _SLICES, _ERROR, _FIRST = 2, 3, 4, 5


def read(source: Source) -> Pulses | None:
    """Read a table with a pulse to a row, as arXiv:2401.00301 has them; None for any other file."""
    file, controls = source.file, len(source.file.controls)
    if source.kind not in ("text", "xlsx") or file.reading.columns or file.reading.axes:
        return None
    table = source.table
    if table.header or table.width < _FIRST + 2 * controls:
        return None
    values, slices = table.values, table.values[0, _SLICES]
    is_numbered = (
        are_natural(values[:, [0, 1, _SLICES]] - 1) and (values[:, _SLICES] == slices).all()
    )
    if not (is_numbered and slices > 1 and _FIRST + slices * controls <= table.width):
        return None
    if not are_shares(values[:, _ERROR]) or are_whole(values):
        return None
    held = list(range(_FIRST, _FIRST + int(slices) * controls))
    stated = of_durations(table.numbers([_DURATION])[:, 0], table.title(_DURATION))
    note = (
        "Each row is a pulse, after its problem, algorithm, duration, slices and error: "
        f"{table.titles(held)}, slice after slice."
    )
    amplitudes = table.numbers(held).reshape(len(values), -1, controls)
    return Pulses(file.path, amplitudes, [stated], [note])
