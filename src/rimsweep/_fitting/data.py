"""An experiment's pulses and measurements, as the fit takes them once they are checked."""

from dataclasses import dataclass

from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.notation.keys import Keys


@dataclass(frozen=True, eq=False)
class Run:
    """The points of one experiment, in one flat list."""

    amplitudes: Array
    lengths: Array
    ends: Keys
    """The initial and the measured state, as a target's keys."""
    measured: Array | None = None
    """The signal, or each count's share of its shots."""
    shots: Array | None = None
    errors: Array | None = None
    """A signal's standard errors, if they are known."""

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def has_known_errors(self) -> bool:
        return self.shots is not None or self.errors is not None
