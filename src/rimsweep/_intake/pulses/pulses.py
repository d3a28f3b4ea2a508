"""Pulses as one file gives them."""

from dataclasses import dataclass, field
from pathlib import Path

from rimsweep._intake.pulses.timing import Stated
from rimsweep._intake.tables.cells import Array


@dataclass(frozen=True)
class Pulses:
    """`amplitudes` are (n, slices, controls), with the controls in their system's order.

    `stated` is all that the file says of their durations, and `notes` tell how it was read.
    Where nothing named the controls or the axes, they were taken `by_position`.
    """

    path: Path
    amplitudes: Array
    stated: list[Stated] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    names: list[str] | None = None
    by_position: bool = False

    def called(self, name: str) -> list[str]:
        """A name for each pulse, which tells it from those of other files or arrays."""
        count = len(self.amplitudes)
        return [name] if count == 1 else [f"{name}[{own}]" for own in self.names or range(count)]
