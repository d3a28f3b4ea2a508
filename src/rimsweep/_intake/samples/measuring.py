"""The options for reading a file of samples, and the sets of samples that result."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from rimsweep._intake.arrays import listed_axes
from rimsweep._intake.tables.cells import Array
from rimsweep._schema import Count, Settings, Sigma

Form = Literal["long", "rows", "columns", "levels"]
Quantity = Literal["fidelity", "infidelity", "successes", "failures"]

AXES = ["controller", "level", "sample"]


def _each_axis(axes: list[str]) -> list[str]:
    if len(axes := listed_axes(axes, AXES)) != len(AXES):
        raise ValueError(f"list {', '.join(AXES)} once each, in the array's order")
    return axes


class Measuring(Settings):
    """How to read a file of samples. `sigma` gives the levels, in order, of one that has none."""

    layout: Form | None = None
    sigma: list[Sigma] | None = None
    sheet: str | None = None
    encoding: str | None = None
    columns: str | None = None
    values: Quantity | None = None
    percent: bool | None = None
    shots: Count | None = None
    skip_missing: bool = False
    array: str | None = None
    axes: Annotated[list[str], AfterValidator(_each_axis)] | None = None
    header: bool | None = None
    transpose: bool | None = None
    summaries: bool | None = None


@dataclass(frozen=True)
class Measured:
    """One set's measured fidelities, by controller and then by noise level.

    A level is None where the file does not state it. `shots` has the same keys and shapes as
    `samples`, with the shots behind each sample, or is empty if they are not known. `account` says
    how the file was read. Each `replicate` is a set of its own.
    """

    algorithm: str
    sigma_train: float | None
    samples: dict[str, dict[float | None, Array]]
    shots: dict[str, dict[float | None, NDArray[np.int64]]] = field(default_factory=dict)
    account: list[str] = field(default_factory=list)
    replicate: int = 0
