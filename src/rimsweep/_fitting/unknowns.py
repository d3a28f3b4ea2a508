"""The free parameters of a fit, and the systems that their values give.

A fit moves in the *unit cube*, whose axes span the parameters' ranges. A range of positive numbers
over a decade or more is spanned in the logarithm.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rimsweep._errors import InputError, suggestion
from rimsweep._systems.protocol import Array
from rimsweep._systems.pulsed.definition.parameters import moved_by
from rimsweep._systems.pulsed.definition.written import Written
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.formulas import Formulas
from rimsweep._systems.pulsed.notation.keys import Keys, entries_of
from rimsweep._systems.pulsed.notation.operators import words_in
from rimsweep._systems.pulsed.notation.terms import coefficient

ENTRY = "fit"
"""The name of the noise entry that holds a fit's covariance."""
_DECADE = 10.0
_TRIED = 64
_NOT_SCALES = "distribution", "spectrum", "covariance", "samples", "weights"


def _words(entries: Any, *keys: str) -> set[str]:
    return words_in([entry.get(key) for entry in entries_of(entries) for key in keys])


def _without(entry: Keys, names: list[str]) -> list[Keys]:
    """Return what is left of a noise entry, if it is an earlier fit's of some of these names."""
    if not (str(entry.get("name")).startswith(ENTRY) and "covariance" in entry):
        return [entry]
    kept = [place for place, name in enumerate(entry["parameters"]) if name not in names]
    if len(kept) == len(entry["parameters"]):
        return [entry]
    covariance = np.array(entry["covariance"])[np.ix_(kept, kept)].tolist()
    left = {"parameters": [entry["parameters"][place] for place in kept], "covariance": covariance}
    return [entry | left] * bool(kept)


class Unknowns:
    """The parameters that a fit may move within their `ranges`, in a system as it was written.

    The system's noise counts at `sigma`. With None it does so only if a noise scale is free, at 1.
    """

    def __init__(self, written: Written, ranges: Mapping[str, Array], sigma: float | None) -> None:
        self.names, keys, scope = [*ranges], written.keys, written.scope
        self.lowest, self.highest = np.transpose([*ranges.values()])
        self._is_logarithmic = (self.lowest > 0) & (self.highest >= _DECADE * self.lowest)
        acting = words_in([keys.get("drift"), keys.get("controls")])
        acting |= _words(keys.get("dissipation"), "operator", "rate")
        acting |= _words(keys.get("filter"), "bandwidth", "time", "size")
        scaling = _words(keys.get("noise"), "scale")
        fixed = _words(keys.get("noise"), *_NOT_SCALES) | words_in(keys.get("sigma"))
        moved = {name: moved_by([name], scope) for name in self.names}
        self.has_free_scale = any(own & scaling for own in moved.values())
        self.sigma = float(self.has_free_scale) if sigma is None else sigma
        stated = entries_of(keys.get("noise")) if self.sigma else []
        self.noise = [left for entry in stated for left in _without(entry, self.names)]
        """The entries of the system's own noise that count."""
        acting |= _words(self.noise, "operator")
        for name in self.names:
            if name not in scope.parameters:
                mend = suggestion(name, scope.parameters) if scope.parameters else "add it there"
                raise InputError(f"free: {name!r} is not among the system's `parameters`; {mend}")
            if scope.parameters[name].imag:
                raise InputError(f"free: {name!r} is complex; write it with two real parameters")
            if moved[name] & fixed:
                raise InputError(f"free: {name!r} shapes a noise; only a `scale` can be fitted")
            if not moved[name] & (acting | _words(self.noise, "scale")):
                raise InputError(f"free: no term, rate, filter or noise uses {name!r}; drop it")
        if slicewise := [entry for entry in self.noise if entry.get("per_slice")]:
            raise InputError(
                f"the noise {slicewise[0].get('name', 'per_slice')!r} is drawn in each slice, and "
                "an experiment's slices are its own; give it a `spectrum`, or pass sigma=0"
            )
        self.acting = np.array([bool(moved[name] & acting) for name in self.names])
        """Whether each parameter is in a term, a rate or the filter, and not only in a scale."""
        self._written, self._nominal = written, [scope.parameters[k].real for k in self.names]
        open_names = replace(scope, variables=tuple(moved_by(self.names, scope)))
        following = {*open_names.variables} - {*self.names}
        texts = [entry.get("scale", 1) for entry in self.noise]
        texts += [jump["rate"] for jump in entries_of(keys.get("dissipation"))]
        self._sizes = Formulas(
            (coefficient(str(text), open_names) for text in texts),
            {name: coefficient(scope.definitions[name], open_names) for name in following},
        )

    def _stretched(self, values: Array) -> Array:
        return np.where(self._is_logarithmic, np.log(np.abs(values) + 1e-300), values)

    def values(self, unit: Array) -> Array:
        """Convert points of the unit cube (…, parameters) to the parameters' values."""
        low, high = self._stretched(np.array([self.lowest, self.highest]))
        own = low + unit * (high - low)
        return np.where(self._is_logarithmic, np.exp(own * self._is_logarithmic), own)

    def slopes(self, unit: Array) -> Array:
        """Return the derivative of each value by its place in the unit cube."""
        low, high = self._stretched(np.array([self.lowest, self.highest]))
        return (high - low) * np.where(self._is_logarithmic, self.values(unit), 1.0)

    def scales_and_rates(self, unit: Array) -> tuple[Array, Array]:
        """Return each noise entry's σ·scale and each jump's rate, as (n, entries) and (n, jumps).

        A rate that depends on the time or on a control is 0 here.
        """
        inputs = dict(zip(self.names, self.values(unit).T, strict=True))
        sizes = np.real(np.broadcast_arrays(*self._sizes(inputs), unit[:, 0])).T[:, :-1]
        scales, rates = np.split(sizes, [len(self.noise)], axis=1)
        return self.sigma * np.abs(scales), rates

    def _at(self, unit: Array, noise: list[Keys], **sections: Any) -> tuple[Keys, Written]:
        values = dict(zip(self.names, self.values(unit).tolist(), strict=True))
        written = self._written.with_parameters(values).with_sections(noise=noise, **sections)
        return written.canonical(), written

    def template(self, unit: Array) -> Pulsed:
        """Return the system at this point, with an error on each free parameter that acts.

        Those errors come after the system's own, and all have the scale 1.
        """
        free = [{"parameter": name, "name": f"{ENTRY} {k}"} for k, name in enumerate(self.names)]
        noise: list[Keys] = [entry | {"scale": 1} for entry in self.noise]
        noise += [entry for entry, acts in zip(free, self.acting, strict=True) if acts]
        keys, _ = self._at(unit, noise, target={"from": 0, "to": 1}, penalties=None)
        return Pulsed.of(keys | {"duration": float(np.max(keys["duration"]))})

    def valid_point(self) -> Array:
        """Return a point at which the system can be built: the ranges' middle, if it can."""
        low, high = self._stretched(np.array([self.lowest, self.highest]))
        nominal = (self._stretched(np.clip(self._nominal, self.lowest, self.highest)) - low) / (
            high - low
        )
        others = np.random.default_rng(0).random((_TRIED, len(low)))
        for unit in (np.full(len(low), 0.5), nominal, *others):
            try:
                self.template(unit)
            except ValueError as error:
                cause = error
            else:
                return unit
        raise InputError(f"free: {cause}".replace("noise cannot move", "cannot be fitted"))

    def nearest_valid(self, unit: Array, valid: Array) -> Array:
        """Return this point, or the nearest towards a `valid` one at which no rate is negative."""
        for share in (0, *np.geomspace(1e-8, 1, 17)):
            own = unit + share * (valid - unit)
            if (self.scales_and_rates(own[None])[1] >= 0).all():
                break
        return own

    def fitted(self, unit: Array, covariance: Array) -> tuple[Keys, Written]:
        """Return the system at this point, with the values' covariance as one more noise entry."""
        names = [name for name, acts in zip(self.names, self.acting, strict=True) if acts]
        taken, sigma = [entry.get("name") for entry in self.noise], self.sigma or 1.0
        choices = (ENTRY, *(f"{ENTRY} {k}" for k in range(2, len(taken) + 2)))
        entry = {
            "name": next(name for name in choices if name not in taken),
            "parameters": names,
            "covariance": covariance[np.ix_(self.acting, self.acting)].tolist(),
            "scale": 1 / sigma,
        }
        return self._at(unit, self.noise + [entry] * bool(names), sigma=sigma)
