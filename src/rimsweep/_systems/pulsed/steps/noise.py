"""The columns of a perturbation that each noise entry takes, and the map to each step's ξ.

Entries that are drawn once or in each slice come first, in order. The processes' columns follow,
interleaved mode by mode, so that a pulse which needs few modes needs only the first columns.

An entry has one *error* γ, unless it is a *joint* one of several `parameters`. That has an error
for each, which mixes its columns.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rimsweep._systems.distributions import (
    NORMAL,
    Distribution,
    NoiseTerm,
    Rows,
    Uniform,
    Unit,
    Values,
)
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.steps.spectra import Spectrum, spectrum_of
from rimsweep._systems.pulsed.steps.timeline import Timeline


def distribution_of(entry: Keys) -> Distribution:
    keys = entry.get("distribution")
    return Values(**keys) if isinstance(keys, dict) else Uniform() if keys else NORMAL


def single_errors(entries: list[Keys]) -> list[tuple[int, Keys]]:
    """Return each error as an entry of its own, constant and of scale 1, after its entry's number.

    The error of a joint entry's parameter has that one's name, and the entry's too if it must.
    """
    names = [name for entry in entries for name in entry.get("parameters", [entry["name"]])]
    errors = []
    for number, entry in enumerate(entries):
        kept = ("name", "terms", "operator", "parameter", "kind", "unit")
        own = {key: entry[key] for key in kept if key in entry} | {"scale": 1.0, "per_slice": False}
        for name in entry.get("parameters", []):
            called = name if names.count(name) == 1 else f"{name} ({entry['name']})"
            unit = {"unit": entry.get("unit", {}).get(name)}
            errors.append((number, own | {"name": called, "parameter": name} | unit))
        errors += [] if "parameters" in entry else [(number, own)]
    return errors


class _Joint(NamedTuple):
    """A joint entry's distribution of ξ, and the matrix (columns, errors) that mixes them."""

    distribution: Distribution
    mixing: Reals
    sizes: Reals
    """Each error's root mean square, for a σ and a scale of 1."""


def _joint(entry: Keys, nominal: Mapping[str, complex]) -> _Joint:
    """Split a joint entry's errors into columns ξ that are uncorrelated and of order 1."""
    if "covariance" in entry:
        moments = covariance = np.array(entry["covariance"])
    else:
        errors = np.subtract(entry["samples"], [nominal[name].real for name in entry["parameters"]])
        weights = np.array(entry.get("weights", np.ones(len(errors))))
        covariance = np.atleast_2d(np.cov(errors.T, aweights=weights, bias=True))
        moments = errors.T * weights @ errors / weights.sum()
    sizes = np.sqrt(moments.diagonal())
    units = np.where(sizes, sizes, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
    variances, axes = variances[::-1].clip(0), axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), range(len(axes))])
    if "covariance" in entry:
        return _Joint(NORMAL, np.sqrt(variances)[:, None] * axes.T * sizes, sizes)
    return _Joint(Rows(errors / units @ axes, weights), axes.T * sizes, sizes)


class Sources:
    """A system's noise entries and their columns in a perturbation, with `modes` to a process.

    `nominal` has the parameters' values, from which a joint entry's samples count.
    """

    def __init__(
        self, entries: list[Keys], slices: int, modes: int, nominal: Mapping[str, complex]
    ) -> None:
        self.spectra: dict[str, Spectrum] = {
            entry["name"]: spectrum_of(entry["spectrum"])
            for entry in entries
            if "spectrum" in entry
        }
        self._per_slice, self._slices = {e["name"] for e in entries if e["per_slice"]}, slices
        self.has_per_slice = bool(self._per_slice)
        self._joints = {e["name"]: _joint(e, nominal) for e in entries if "parameters" in e}
        columns, self._plain = {}, 0
        for entry in (entry for entry in entries if "spectrum" not in entry):
            width = slices if entry["per_slice"] else len(entry.get("parameters", "γ"))
            columns[entry["name"]] = range(self._plain, self._plain + width)
            self._plain += width
        for offset, name in enumerate(self.spectra):
            columns[name] = range(self._plain + offset, self.draws(modes), len(self.spectra))
        self.terms: dict[str, NoiseTerm] = {}
        errors = single_errors(entries)
        for number, entry in enumerate(entries):
            term = NoiseTerm(columns[entry["name"]], entry["scale"], distribution_of(entry))
            if joint := self._joints.get(entry["name"]):
                names = (own["name"] for place, own in errors if place == number)
                parts = tuple(zip(names, (term.scale * joint.sizes).tolist(), strict=True))
                term = term._replace(distribution=joint.distribution, parts=parts)
            elif entry.get("unit"):
                term = term._replace(unit=Unit(**entry["unit"]))
            self.terms[entry["name"]] = term

    def draws(self, modes: int) -> int:
        """Count the draws ξ in a perturbation that has so many modes for each process."""
        return self._plain + modes * len(self.spectra)

    def _varying(self, name: str, errors: Reals, timeline: Timeline | None) -> Reals | None:
        """Return an entry's ξ in each step (perturbations, steps), or None if it is constant."""
        own = errors[:, self.terms[name].columns[0] :]
        if name in self._per_slice:
            return own[:, timeline.draw_of_step if timeline else np.arange(self._slices)]
        if name not in self.spectra:
            return None
        assert timeline and timeline.cells
        modes = timeline.cells.modes(self.spectra[name])
        own = np.ascontiguousarray(own[:, :: len(self.spectra)][:, : len(modes)]) @ modes.T
        return own[:, timeline.cell_of_step]

    def by_step(self, errors: Reals, timeline: Timeline | None, is_framed: bool) -> Reals:
        """Convert perturbations to the kernels' layout, with a ξ for each step of a varying entry.

        `is_framed` adds a step at either end, which takes no time, for the free Z rotations.
        """
        if not (self.spectra or (self.has_per_slice and (timeline or is_framed))):
            return errors
        parts = []
        for name, term in self.terms.items():
            if (own := self._varying(name, errors, timeline)) is None:
                parts.append(errors[:, term.columns[:1]])
            else:
                parts += [own[:, :1], own, own[:, -1:]] if is_framed else [own]
        return np.hstack(parts)

    def constants(self, name: str, errors: Reals) -> Reals:
        """Return an entry's columns of the perturbations, with a joint one's mixed into errors."""
        own = errors[:, self.terms[name].columns]
        return own @ self._joints[name].mixing if name in self._joints else own

    def gammas(self, errors: Reals, timeline: Timeline | None, sigma: float) -> list[Reals]:
        """Convert perturbations to every error γ, each as (perturbations, steps or 1)."""
        found: list[Reals] = []
        for name, term in self.terms.items():
            if (own := self._varying(name, errors, timeline)) is not None:
                found.append(sigma * term.scale * own)
                continue
            own = sigma * term.scale * errors[:, term.columns]
            mixed = own @ self._joints[name].mixing if name in self._joints else own
            found += np.hsplit(mixed, mixed.shape[1])
        return found
