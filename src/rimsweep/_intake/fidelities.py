"""Reading measured fidelity samples from a table, arrays or RobChar's JSON."""

from pathlib import Path

from rimsweep._errors import InputError
from rimsweep._files.formats import format_of
from rimsweep._files.limits import brief_errors
from rimsweep._intake.arrays import ARRAY_FORMATS
from rimsweep._intake.formats.robchar import robchar_samples
from rimsweep._intake.samples.arrays import array_sets, cube_sets
from rimsweep._intake.samples.groups import table_sets
from rimsweep._intake.samples.measuring import Measured, Measuring
from rimsweep._intake.samples.vocabulary import QUANTITIES, SAMPLES
from rimsweep._intake.tables.parsing import open_table

__all__ = ["Measured", "Measuring", "read_fidelities"]


def _from_sheet(path: Path, options: Measuring) -> list[Measured]:
    """Read sets of fidelity samples from a text table or a workbook."""
    if options.layout == "levels" and not options.sigma and options.header is None:
        options = options.model_copy(update={"header": True})
    table = open_table(path, options, SAMPLES)
    if table.transposed_from and options.transpose is None and options.layout:
        # `--layout` describes the file as saved, but the table was transposed to fit its names.
        is_long = any(SAMPLES.role(name) in QUANTITIES for name in table.names)
        if options.layout == "rows" and not is_long:
            table = open_table(path, options.model_copy(update={"transpose": False}), SAMPLES)
        else:
            options = options.model_copy(update={"layout": None})
    return table_sets(table, options)


@brief_errors()
def read_fidelities(path: Path, options: Measuring) -> list[Measured]:
    """Read every set of fidelity samples in a file, with the reader that its format needs."""
    kind = format_of(path)
    if kind == "hdf5":
        raise InputError(f"{path} is HDF5; save its samples as .npy or CSV, or use rimsweep score")
    if kind == "json":
        sets = []
        for place, cube, beside in robchar_samples(path, options.encoding):
            sets += cube_sets(place, "", cube, beside, options)
    elif kind in ARRAY_FORMATS:
        sets = array_sets(path, options)
    else:
        sets = _from_sheet(path, options)
    if not sets:
        raise InputError(f"{path} has no samples; check that it is the right file")
    return sets
