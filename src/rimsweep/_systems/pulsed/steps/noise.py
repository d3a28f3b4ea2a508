"""The columns of a perturbation that each noise entry takes, and the map to each step's ξ.

Entries that are drawn once or in each slice come first, in order. The processes' columns follow,
interleaved mode by mode, so that a pulse which needs few modes needs only the first columns.
"""

import numpy as np

from rimsweep._systems.distributions import NORMAL, Distribution, NoiseTerm, Uniform, Values
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.spectra import Spectrum, spectrum_of
from rimsweep._systems.pulsed.steps.timeline import Timeline


def distribution_of(entry: Keys) -> Distribution:
    keys = entry.get("distribution")
    return Values(**keys) if isinstance(keys, dict) else Uniform() if keys else NORMAL


class Sources:
    """A system's noise entries and their columns in a perturbation, with `modes` to a process."""

    def __init__(self, entries: list[Keys], slices: int, modes: int) -> None:
        self.spectra: dict[str, Spectrum] = {
            entry["name"]: spectrum_of(entry["spectrum"])
            for entry in entries
            if "spectrum" in entry
        }
        self._per_slice, self._slices = {e["name"] for e in entries if e["per_slice"]}, slices
        self.has_per_slice = bool(self._per_slice)
        columns, self._plain = {}, 0
        for name in (entry["name"] for entry in entries if "spectrum" not in entry):
            columns[name] = range(
                self._plain, self._plain + (slices if name in self._per_slice else 1)
            )
            self._plain = columns[name].stop
        for offset, name in enumerate(self.spectra):
            columns[name] = range(self._plain + offset, self.draws(modes), len(self.spectra))
        self.terms = {
            e["name"]: NoiseTerm(columns[e["name"]], e["scale"], distribution_of(e))
            for e in entries
        }

    def draws(self, modes: int) -> int:
        """Count the draws ξ in a perturbation that has so many modes for each process."""
        return self._plain + modes * len(self.spectra)

    def by_step(self, errors: Reals, timeline: Timeline | None, is_framed: bool) -> Reals:
        """Convert perturbations to the kernels' layout, with a ξ for each step of a varying entry.

        `is_framed` adds a step at either end, which takes no time, for the free Z rotations.
        """
        if not (self.spectra or (self.has_per_slice and (timeline or is_framed))):
            return errors
        parts = []
        for name, term in self.terms.items():
            own, places = errors[:, term.columns[0] :], np.zeros(1, int)
            if name in self._per_slice:
                places = timeline.draw_of_step if timeline else np.arange(self._slices)
            elif name in self.spectra:
                assert timeline and timeline.cells
                modes, places = timeline.cells.modes(self.spectra[name]), timeline.cell_of_step
                own = np.ascontiguousarray(own[:, :: len(self.spectra)][:, : len(modes)]) @ modes.T
            is_varying = name in self._per_slice or name in self.spectra
            parts.append(own[:, np.pad(places, int(is_framed and is_varying), "edge")])
        return np.hstack(parts)
