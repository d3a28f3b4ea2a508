"""The systems on which the sparse kernel and its peers are timed, each with a pulse and draws."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.engine.kernels import dense
from rimsweep._systems.pulsed.engine.kernels.linear_form import linear_form
from rimsweep._systems.pulsed.engine.propagator import Propagator

SIGMA = 0.01
_STRONGEST = 0.3


class Device:
    """Driven transmons in a row, 100 MHz apart and coupled by 5 MHz. A slice lasts 1 ns."""

    def __init__(self, transmons: int, levels: int, slices: int) -> None:
        self.title = f"{transmons} × {levels} levels, {slices} slices"
        self.slices = slices
        names = "abcd"[:transmons]
        own = (f"{n}*0.1*{q}.n - 0.1*{q}.n*({q}.n - 1)" for n, q in enumerate(names))
        couplings = (f"0.005*({p}.a*{q}.adag + {p}.adag*{q}.a)" for p, q in pairwise(names))
        quadratures = {"x": "({0}.a + {0}.adag)/2", "y": "1j*({0}.adag - {0}.a)/2"}
        self._keys: dict[str, Any] = {
            "subsystems": dict.fromkeys(names, levels),
            "drift": f"2*pi*({' + '.join([*own, *couplings])})",
            "controls": {k + q: text.format(q) for q in names for k, text in quadratures.items()},
            "bounds": [-_STRONGEST, _STRONGEST],
            "duration": slices,
            "slices": slices,
            "target": {"gate": "X" * transmons, "subspace": "computational", "basis": "dressed"},
            "noise": [{"terms": [f"x{q}", f"y{q}"]} for q in names]
            + [{"operator": f"{q}.n", "scale": 0.3} for q in names],
        }

    @cached_property
    def system(self) -> rimsweep.System:
        return rimsweep.System(**self._keys)

    @cached_property
    def dynamics(self) -> Any:
        return model_of(self.system).dynamics

    @cached_property
    def pulse(self) -> Reals:
        shape = self.slices, self.dynamics.controls
        return np.random.default_rng(0).uniform(-_STRONGEST, _STRONGEST, shape)

    def ours(self, what: str, count: int, is_dense: bool = False) -> Callable[[], Any]:
        """Return a call of our propagator's `fidelities` or `gradients` on `count` samples."""
        propagator = Propagator(self.dynamics, SIGMA)
        if is_dense:
            propagator._engine, propagator._model = dense, dense.prepare(linear_form(self.dynamics))
        steps = self.pulse[None], np.ones((1, self.slices))
        return partial(getattr(propagator, what), *steps, self.normals(count), count)

    def normals(self, count: int) -> Reals:
        return np.random.default_rng(1).standard_normal((count, len(self.dynamics.scales)))

    def perturbed(self, count: int) -> tuple[Reals, Reals]:
        """Return each sample's gains and offsets of the terms' strengths, as (count, terms)."""
        errors = SIGMA * self.normals(count) * self.dynamics.scales
        return 1 + errors @ self.dynamics.relative, errors @ self.dynamics.additive

    def strengths(self, count: int, pulse: Reals) -> Reals:
        """Return the terms' perturbed strengths under a pulse, as (count, slices, terms)."""
        steady = np.tile(self.dynamics.strengths[self.dynamics.controls :], (self.slices, 1))
        gains, offsets = self.perturbed(count)
        return np.hstack([pulse, steady]) * gains[:, None] + offsets[:, None]
