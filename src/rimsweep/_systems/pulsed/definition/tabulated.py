"""The two sets of arrays for a system whose strengths are worked out in front of the kernels.

The kernels get one in which every strength and rate is a control. The rules that choose steps,
starts and quadratures get a *linearised* one, in which each control and each error has the operator
of its strongest effect. That one is never evolved.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import matrix_of, shared_fields
from rimsweep._systems.pulsed.definition.coefficients import Coefficients
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings
from rimsweep._systems.pulsed.definition.instrument import whole_time
from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.definition.probes import Region
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics, Reals
from rimsweep._systems.pulsed.engine.sparsity import reached
from rimsweep._systems.pulsed.notation.formulas import Value
from rimsweep._systems.pulsed.notation.keys import Keys, entries_of
from rimsweep._systems.pulsed.steps.noise import Sources, single_errors

_TYPICAL_SHARE = 0.5
_ROUNDING = 1e-13
_EDGES = 8
"""The usual number of rises and falls in a pulse, each of which a filter's error shifts."""
_STRONGER = 1.5
"""The factor by which an effect must exceed that nearest to rest, to stand in its place."""
_USUAL = 0.95
"""The quantile of a curvature that stands for it, since a cusp has no largest one."""


class _Probed:
    """A system's strengths and rates at points of a `Region`, as arrays (T + J, points)."""

    def __init__(self, coefficients: Coefficients, region: Region) -> None:
        self._coefficients, self.formulas = coefficients, coefficients.without_control_noise
        self.points, terms = region.points(), coefficients.terms
        flat = terms - np.einsum("tii,jk->tjk", terms, np.eye(terms.shape[1])) / terms.shape[1]
        self._overlaps = np.tensordot(flat.conj(), flat, ((1, 2), (1, 2))).real

    def slots(self, points: Reals) -> list[Value]:
        own = self._coefficients
        inputs = dict(zip([TIME, *own.controls], points, strict=True))
        return self.formulas.evaluated(inputs | dict.fromkeys(own.errors, np.float64(0)))

    def results(self, slots: list[Value]) -> Reals:
        found = (slots[slot] for slot in self.formulas.results)
        return np.array(np.broadcast_arrays(*found, self.points[0])[:-1], float)

    def slopes(self, name: str, points: Reals) -> Reals:
        return self.results(self.formulas.pushed_forward(self.slots(points), name))

    def rises(self, row: int) -> tuple[Reals, Reals]:
        """Return what the time or one control adds beyond its rest, and how far from that it is."""
        resting = self.points.copy()
        resting[row] = resting[row, 0]
        rises = self.results(self.slots(self.points)) - self.results(self.slots(resting))
        return rises, self.points[row] - resting[row]

    def sizes(self, strengths: Reals) -> Reals:
        """Return the norm of H's traceless part at each point, or 0 where it is not finite."""
        own = strengths[: len(self._overlaps)]
        squares = (own * (self._overlaps @ own)).sum(axis=0)
        return np.sqrt(np.where(np.isfinite(squares), squares, 0).clip(0))

    def strongest(self, strengths: Reals) -> Complexes:
        """Return H for the first point's strengths, or for the largest if those are much larger."""
        sizes = self.sizes(strengths)
        own = strengths[
            : len(self._overlaps), sizes.argmax() * (sizes.max() > _STRONGER * sizes[0])
        ]
        return np.tensordot(np.nan_to_num(own, posinf=0, neginf=0), self._coefficients.terms, 1)

    def carrier(self) -> float:
        """Return the highest angular frequency in time of any part of a coefficient.

        It is that part's steepest slope over its swing, as for a sine.
        """
        slots, fastest = self.slots(self.points), 0.0
        for value, slope in zip(slots, self.formulas.pushed_forward(slots, TIME), strict=True):
            if np.ndim(value) and (known := np.isfinite(value + slope)).any():
                swing = np.abs(value[known] - value[known].mean()).max()
                steepest = np.abs(np.broadcast_to(slope, value.shape)[known]).max()
                fastest = max(fastest, steepest / swing if swing else 0.0)
        return float(fastest)

    def bend(self) -> float:
        """Return how much H's slope by a control usually changes, for a unit change of any."""
        others = np.r_[self.points[:1], np.roll(self.points[1:], 1, axis=1)]
        apart = np.abs(others - self.points).max(axis=0)
        rises = sum(
            self.sizes(self.slopes(name, others) - self.slopes(name, self.points))
            for name in self._coefficients.controls
        )
        return float(np.quantile(rises / np.where(apart, apart, np.inf), _USUAL))


def _frame(keys: Keys) -> Complexes:
    """Return the term that, over the whole time, takes the final states into the target's frame.

    Over a fixed time, its angles are brought within ±π.
    """
    matrix = -matrix_of(keys["target"]["frame"], keys)
    if isinstance(keys["duration"], list):
        return matrix
    energies, states = np.linalg.eigh(matrix)
    angles = np.angle(np.exp(1j * energies * whole_time(keys)))
    return states * (angles / whole_time(keys)) @ states.conj().T


def tabulated_dynamics(keys: Keys, coefficients: Coefficients) -> Dynamics:
    """Return the arrays that the kernels take. Any frame is a last term, of an instant."""
    probed, terms = _Probed(coefficients, Region(keys)), coefficients.terms
    probed.points[1:] *= _TYPICAL_SHARE
    with np.errstate(all="ignore"):
        strengths = np.nan_to_num(probed.results(probed.slots(probed.points)), posinf=0, neginf=0)
    typical = np.copysign(np.abs(strengths).mean(axis=1), strengths.mean(axis=1))
    if has_frame := "frame" in keys["target"]:
        terms, typical = np.r_[terms, _frame(keys)[None]], np.insert(typical, len(terms), 0)
    no_noise = np.zeros((0, len(typical)))
    return Dynamics(
        terms=terms,
        controls=len(typical),
        jumps=coefficients.jumps,
        strengths=typical,
        relative=no_noise,
        additive=no_noise,
        typical_amplitude=0.0,
        instant_controls=int(has_frame),
        **shared_fields(keys | {"noise": []}),
    )


def within_reach(dynamics: Dynamics) -> Dynamics:
    """Return the arrays without the levels that nothing leads to from the target's states.

    A chip whose H keeps the number of excitations loses most of its levels so.
    """
    links = np.any(np.r_[dynamics.terms, dynamics.jumps], axis=0)
    for jump in dynamics.jumps:
        links |= jump.conj().T @ jump != 0
    seeds = (
        np.c_[dynamics.initial, dynamics.final] if dynamics.density is None else dynamics.density
    )
    kept = reached(links, np.abs(seeds).max(axis=1) > _ROUNDING)
    if kept.all() or kept.sum() < 2:
        return dynamics
    terms, jumps = (own[:, kept][..., kept] for own in (dynamics.terms, dynamics.jumps))
    ends: dict[str, Any] = {"initial": dynamics.initial[kept], "final": dynamics.final[kept]}
    if dynamics.density is not None and dynamics.observable is not None:
        square = np.ix_(kept, kept)
        ends |= {"density": dynamics.density[square], "observable": dynamics.observable[square]}
    return replace(dynamics, terms=terms, jumps=jumps, **ends)


def error_operators(keys: Keys, coefficients: Coefficients) -> Complexes:
    """Return H's derivative by each error, at some point where every control is on."""
    probed, terms = _Probed(coefficients, Region(keys)), coefficients.terms
    slopes = [probed.slopes(name, probed.points)[: len(terms), 1] for name in coefficients.errors]
    return np.tensordot(np.reshape(slopes, (-1, len(terms))), terms, 1)


def _on_the_line(keys: Keys, coefficients: Coefficients, error: str) -> Reals:
    """Return the relative error of each control that a unit γ can be like, through the filter."""
    formulas, shares = coefficients.settings, np.zeros(len(keys["controls"]))
    slots = formulas.evaluated(dict.fromkeys(coefficients.errors, np.float64(0)))
    slopes, stages = formulas.pushed_forward(slots, error), entries_of(keys.get("filter"))
    for (number, key), slot in zip(moving_settings(keys), formulas.results, strict=True):
        is_filtered = np.isin([*keys["controls"]], stages[number]["controls"])
        own = abs(slopes[slot])
        if key != "size":
            time = slots[slot] if key == "time" else 1 / (2 * np.pi * slots[slot])
            own *= min(_EDGES * time / whole_time(keys), whole_time(keys) / time, 1) / slots[slot]
        shares += is_filtered * own
    return shares


@np.errstate(all="ignore")
def linearised_dynamics(
    keys: Keys, coefficients: Coefficients, sources: Sources, region: Region
) -> Dynamics:
    """Return arrays that are linear in the controls and errors, and as fast as the system.

    The terms are one for each control, H at rest, one for each error, and H's swing in time.
    """
    probed, controls = _Probed(coefficients, region), len(coefficients.controls)
    resting, count = probed.results(probed.slots(probed.points)), len(coefficients.terms)
    terms = []
    for row, name in enumerate(coefficients.controls, 1):
        secants = np.divide(*probed.rises(row))
        secants[:, 0] = probed.slopes(name, probed.points[:, :1])[:, 0]
        terms.append(probed.strongest(secants))
    terms.append(probed.strongest(resting[:, :1]))
    effects = [probed.slopes(error, probed.points) for error in coefficients.errors]
    terms += [*map(probed.strongest, effects), probed.strongest(probed.rises(0)[0])]

    shape = len(keys["noise"]), len(terms) + len(coefficients.jumps)
    acts = {kind: np.zeros(shape) for kind in ("relative", "additive")}
    for place, (number, entry) in enumerate(single_errors(keys["noise"])):
        whole = sources.terms[keys["noise"][number]["name"]]
        size = dict(whole.parts)[entry["name"]] / (whole.scale or 1) if whole.parts else 1.0
        acts[entry["kind"]][number, :controls] += np.isin(
            [*keys["controls"]], entry.get("terms", [])
        )
        on_the_line = _on_the_line(keys, coefficients, coefficients.errors[place])
        acts["relative"][number, :controls] += size * on_the_line
        acts["additive"][number, controls + 1 + place] = size
        acts["additive"][number, len(terms) :] += size * np.nan_to_num(
            abs(effects[place][count:, 0])
        )
    strengths = np.r_[np.arange(len(terms)) == controls, np.nan_to_num(np.abs(resting[count:, 0]))]
    dynamics = Dynamics(
        terms=np.array(terms),
        controls=controls,
        jumps=coefficients.jumps,
        strengths=strengths,
        relative=acts["relative"],
        additive=acts["additive"],
        bend=probed.bend() if any(coefficients.nonlinear) else 0.0,
        **shared_fields(keys),
    )
    if not coefficients.is_timed:
        return dynamics
    swing = dynamics.rates[len(terms) - 1] + dynamics.beats[-1]
    return replace(dynamics, pace=probed.carrier() + float(swing))
