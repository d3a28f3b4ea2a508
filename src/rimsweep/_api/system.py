"""A pulsed system, built in Python or read from its file."""

import logging
import reprlib
from collections.abc import Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rimsweep._api.amplitudes import pulse_points
from rimsweep._api.arguments import Array, path_of
from rimsweep._api.threads import one_thread
from rimsweep._errors import InputError
from rimsweep._sampling.settings import Method
from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.definition.written import Written
from rimsweep._systems.pulsed.diagnostics import evolution
from rimsweep._systems.pulsed.model import Pulsed, written_system
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.operators import is_operator_mapping

_log = logging.getLogger(__name__)

_UNNAMED = "system"


def _target_keys(target: Any, **beside: Any) -> Any:
    """Return a gate's `target` with the separate arguments `fidelity` and `subspace` merged in."""
    beside = {key: value for key, value in beside.items() if value is not None}
    if not beside or target is None:
        return target
    is_keyed = isinstance(target, dict) and not is_operator_mapping(target)
    keys = target if is_keyed else {"gate": target}
    for key in beside:
        if "gate" not in keys:
            raise InputError(f"{key} is for a gate, got the target {reprlib.repr(target)}")
        if key in keys:
            raise InputError(f"{key} is given twice; leave it out of target")
    return keys | beside


class System:
    """A Hamiltonian with piecewise-constant controls, what they should achieve, and its noise.

        H_k = Σ drift + Σ_c u_kc·H_c,   U = exp(−i·H_K·T/K) ⋯ exp(−i·H_1·T/K),   ħ = 1

    The arguments are the keys of a system file. An operator is an expression such as "0.5*XI"
    or "(q.a + q.adag)/2", a square array, or a QuTiP object. Its coefficients may use the time
    `t`, the controls, and parameters that noise moves.
    Systems are equal if at most their names differ.

    Args:
        drift, controls: operators by name, a list of them, or just one.
        target: a gate, by name or as an operator; or {"from": A, "to": B}, where a state is a bit
            string, a level from 0, a vector or a density matrix, and B may be an observable.
        duration: T, or (shortest, longest), which makes it part of each pulse.
        slices: their number K.
        bounds: (lowest, highest) for the amplitudes, or a pair for each control by name. Only
            `optimise` needs them.
        noise: entries such as {"terms": ["x", "y"]} or {"operator": "0.5*Z", "scale": 2}, each of
            which has the error γ = scale·σ·ξ. ξ is a standard normal, unless the entry has a
            `distribution` or a `spectrum`. By default every term has a relative error. An entry
            may also name a `parameter`, or `parameters` with their `covariance` or `samples`.
        dissipation: entries such as {"operator": L, "rate": 1e-3}, for Lindblad's equation.
        fidelity: of a gate G on d levels, with W = G†U. "process" is |Tr W|²/d², "trace" is
            |Tr W|/d, and "average" is (Tr W†W + |Tr W|²)/(d(d + 1)). A state's is |⟨B|U|A⟩|².
        subspace: the levels on which the gate acts, so that leaving them counts.
        name: what tables and figures call it.
        parameters: numbers by name, for any expression.
        subsystems: each one's levels by name, such as {"q": 4}.
        drives: entries such as {"controls": ["x", "y"], "max": 0.6}, which limit |x + iy|.
        shape: such as {"basis": "sine", "terms": 12}, to which `optimise` keeps; or a list.
        filter: such as {"kind": "gaussian", "bandwidth": 0.3, "padding": 2}, on every pulse; or a
            list of such stages.
        sigma: the σ at which the noise is the lab's; the default of `sample` and `optimise`.
        signals: the names of further controls, which act only through the terms that use them.
        weak_dissipation: whether dissipation counts to first order, as it does above 16 levels.
        penalties: the weights of `leakage` and `power`, which `optimise` adds to the infidelity.

    >>> qubit = System(controls={"x": "0.5*X"}, target="X", duration=1, slices=2)
    >>> qubit.controls, qubit.slices
    (('x',), 2)
    """

    def __init__(
        self,
        *,
        controls: Any = None,
        target: Any,
        duration: Any,
        slices: int,
        drift: Any = None,
        bounds: Any = None,
        noise: Any = None,
        dissipation: Any = None,
        fidelity: str | None = None,
        subspace: ArrayLike | None = None,
        name: str | None = None,
        parameters: Any = None,
        subsystems: Any = None,
        drives: Any = None,
        shape: Any = None,
        filter: Any = None,
        sigma: Any = None,
        signals: Any = None,
        weak_dissipation: bool | None = None,
        penalties: Any = None,
    ) -> None:
        given = {
            "name": name,
            "drift": drift,
            "controls": controls,
            "bounds": bounds,
            "duration": duration,
            "slices": slices,
            "target": _target_keys(target, fidelity=fidelity, subspace=subspace),
            "noise": noise,
            "dissipation": dissipation,
            "parameters": parameters,
            "subsystems": subsystems,
            "drives": drives,
            "shape": shape,
            "filter": filter,
            "sigma": sigma,
            "signals": signals,
            "weak_dissipation": weak_dissipation,
            "penalties": penalties,
        }
        try:
            self._model = Pulsed.of(canonical(given, _UNNAMED, Path()))
        except ValueError as error:
            raise InputError(str(error)) from None
        self._written = Written(deepcopy(given), Path.cwd())
        self._warn()

    def _warn(self) -> None:
        for caution in self._model.cautions:
            _log.warning("%s", caution)

    @classmethod
    def _of(cls, model: Pulsed, written: Written | None = None) -> Self:
        system = cls.__new__(cls)
        system._model, system._written = model, written or Written(model.keys, Path())
        return system

    @classmethod
    def load(cls, path: str | PathLike[str], **parameters: Any) -> Self:
        """Read a system file.

        Args:
            path: a YAML file. Files of operators are looked for beside it.
            parameters: other values for the file's `parameters`, such as T=20; or its `duration`.

        >>> System.load("examples/systems/cnot.yaml").controls
        ('x1', 'y1', 'x2', 'y2')
        """
        keys, written = written_system(path_of("path", path), parameters)
        system = cls._of(Pulsed.of(keys), written)
        system._warn()
        return system

    def save(self, path: str | PathLike[str]) -> None:
        """Write a system file that needs no other, for `--system` or a study.

        Args:
            path: the YAML file, which appears whole or not at all. A system without a name takes
                the file's.

        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=2)
        >>> qubit.save("qubit.yaml")
        >>> System.load("qubit.yaml") == qubit
        True
        """
        from rimsweep._api.system_file import system_text
        from rimsweep._storage.atomic import write_bytes

        text = system_text(self._model.keys, with_name=self.name != _UNNAMED)
        write_bytes(path_of("path", path), text.encode())

    @property
    def name(self) -> str:
        """The name by which tables and figures call the system."""
        return self._model.keys["name"]

    @property
    def levels(self) -> int:
        """The dimension of the system's Hilbert space."""
        return self._model.dynamics.levels

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls and signals, in the order of a pulse's last axis."""
        return tuple(self._model.keys["controls"])

    @property
    def slices(self) -> int:
        """The number of slices in a pulse, unless the pulse states its own times."""
        return self._model.keys["slices"]

    @property
    def duration(self) -> float | tuple[float, float]:
        """The fixed duration of a pulse, or the shortest and the longest if it is free."""
        own = self._model.keys["duration"]
        return tuple(own) if self._model.has_time else own

    @property
    def sigma(self) -> float | None:
        """The noise level σ at which the system's noise is the lab's own, if it states one."""
        return self._model.sigma

    @one_thread()
    def fidelity(
        self,
        amplitudes: ArrayLike,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        errors: Mapping[str, ArrayLike] | None = None,
    ) -> Array:
        """Pulses' fidelities by the system's own formula, without noise. Dissipation counts.

        Args:
            amplitudes: (..., slices, controls). They need not keep to the bounds.
            duration: (...), if the system's is free. It broadcasts against the leading axes. The
                amplitudes of a `PulseSet` bring their own.
            dt: (..., slices), each slice's length. With it or `duration`, any number of slices do.
            errors: γ itself (...) for some noise entries by name, held constant. They broadcast
                against each other and the pulses. A joint entry has one for each parameter.

        Returns:
            The fidelities (...).

        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=1)
        >>> qubit.fidelity([[[pi]], [[pi / 2]]]).round(12).tolist()
        [1.0, 0.5]
        >>> qubit.fidelity([[pi]], errors={"u": [-0.5, 0, 1]}).round(12).tolist()
        [0.5, 1.0, 0.0]
        """
        points, shape = pulse_points("amplitudes", amplitudes, duration, self._model, dt)
        if errors is not None:
            from rimsweep._api.sampling import under_errors

            return under_errors(self._model, points, shape, errors)
        return self._model.simulator().fidelities(points).reshape(shape)[()]

    @one_thread()
    def gradient(
        self,
        amplitudes: ArrayLike,
        errors: Mapping[str, ArrayLike] | None = None,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> Array:
        """The exact gradients of `fidelity` by the amplitudes.

        Args:
            amplitudes, errors, duration, dt: as for `fidelity`.

        Returns:
            ∂F/∂u as (..., slices, controls).

        Half a π pulse has F = sin²(u/2), whose slope is a half:

        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=1)
        >>> qubit.gradient([[pi / 2]]).round(9).tolist()
        [[0.5]]
        """
        from rimsweep._api.sampling import stated_errors, under_errors

        model = self._model
        points, shape = pulse_points("amplitudes", amplitudes, duration, model, dt)
        if errors is None:
            slopes = model.simulator().by_amplitudes(points, None)
        else:
            under_errors(model, points, shape, errors)  # refuses errors that have no meaning
            rows, every = stated_errors(model, points, shape, errors)
            slopes = model.for_scans.simulator(sigma=1.0).by_amplitudes(points[rows.ravel()], every)
            shape = rows.shape
        slices = np.shape(amplitudes)[-2 if np.ndim(amplitudes) > 1 else 0]
        return slopes[:, :slices].reshape(*shape, slices, len(self.controls))

    @one_thread()
    def sample(
        self,
        amplitudes: ArrayLike,
        *,
        sigma: float | None = None,
        samples: int = 100,
        seed: int = 0,
        duration: ArrayLike | None = None,
        method: Method = "random",
        dt: ArrayLike | None = None,
    ) -> Array:
        """Pulses' fidelities under random perturbations: F(γ), with γ = scale·σ·ξ.

        Args:
            amplitudes, duration, dt: as for `fidelity`.
            sigma: σ, from 0 to 100; by default the system's own `sigma`.
            samples: how many perturbations each pulse meets.
            seed: the same seed gives the same samples.
            method: "random" draws independently. "sobol" gives a far smaller error in the RIM, best
                with a power of two of samples, which are then not independent of each other.

        Returns:
            The fidelities (..., samples), ready for `rim`.

        A plain π pulse loses about (πσ/2)² to errors in its amplitude:

        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=1)
        >>> fidelities = qubit.sample([[pi]], sigma=0.02, samples=100_000)
        >>> round(1 - float(fidelities.mean()), 4)
        0.001
        """
        from rimsweep._api.sampling import sampled

        points, shape = pulse_points("amplitudes", amplitudes, duration, self._model, dt)
        level = self._level(sigma)
        return sampled(self._model, points, level, samples, seed, method).reshape(*shape, -1)

    def _level(self, sigma: float | None) -> float:
        if (sigma := self.sigma if sigma is None else sigma) is None:
            raise InputError("sigma must be given, as the system states none; pass sigma=")
        return sigma

    @one_thread()
    def channel(
        self,
        amplitudes: ArrayLike,
        *,
        sigma: float | None = None,
        samples: int = 1024,
        seed: int = 0,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> dict[str, float]:
        """One pulse's error after its gate, averaged over the noise, as a Pauli channel.

        This is what Stim and other simulators of error correction take.

        Args:
            amplitudes, duration, dt: as for `fidelity`.
            sigma, samples, seed: as for `sample`, with Sobol points. Without noise none is needed.

        Returns:
            The probability of each Pauli string, from the identity on, and of "leakage". They add
            up to 1.

        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=1)
        >>> {name: round(p, 4) for name, p in qubit.channel([[pi]], sigma=0.02).items()}
        {'I': 0.999, 'X': 0.001, 'Y': 0.0, 'Z': 0.0, 'leakage': 0.0}
        """
        from rimsweep._api.sampling import sampled_channel

        point = self._one_point("channel", amplitudes, duration, dt)
        level = self._level(sigma) if self._model.keys["noise"] else 0.0
        return sampled_channel(self._model, point, level, samples, seed)

    @one_thread()
    def sensitivity(
        self,
        amplitudes: ArrayLike,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> dict[str, Array]:
        """The exact slope of the infidelity by each noise entry: ∂(1 − F)/∂γ at γ = 0.

        At an optimum every slope vanishes, however fragile the pulse; `sample` still tells.

        Args:
            amplitudes, duration, dt: as for `fidelity`.

        Returns:
            The slopes (...), by the entry's name, or by the parameters' of a joint one. One that
            varies in time is held constant.

        Half a π pulse has 1 − F = cos²(π(1 + γ)/4), whose slope is −π/4:

        >>> from math import pi
        >>> qubit = System(controls={"x": "0.5*X"}, target="X", duration=1, slices=1)
        >>> round(float(qubit.sensitivity([[pi / 2]])["x"]), 4)
        -0.7854
        """
        points, shape = pulse_points("amplitudes", amplitudes, duration, self._model, dt)
        slopes = self._model.simulator().sensitivities(points).slopes
        terms = self._model.for_scans.noise_terms()
        return {name: own.reshape(shape)[()] for name, own in zip(terms, slopes.T, strict=True)}

    @one_thread()
    def propagator(
        self,
        amplitudes: ArrayLike,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        errors: Mapping[str, ArrayLike] | None = None,
    ) -> NDArray[np.complex128]:
        """The propagator U, behind any filter and over its padding, in the bare basis.

        It is in the frame of the Hamiltonian as written, whatever the target's `frame`.

        Args:
            amplitudes, duration, dt, errors: as for `fidelity`.

        Returns:
            (..., levels, levels). With dissipation it is the superoperator (..., levels², levels²),
            on ρ stacked by columns as in QuTiP. Weak dissipation is left out.

        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=1, slices=1)
        >>> (1j * qubit.propagator([[pi]])).real.round(9).tolist()
        [[0.0, 1.0], [1.0, 0.0]]
        """
        from rimsweep._api.sampling import stated_errors

        model = self._model
        points, shape = pulse_points("amplitudes", amplitudes, duration, model, dt)
        rows, every = stated_errors(model, points, shape, {} if errors is None else errors)
        maps = [
            evolution.propagator(model, *model.layout.pulse(points[row]), own)
            for row, own in zip(rows.flat, every, strict=True)
        ]
        order = self.levels ** (2 if model.dynamics.is_open else 1)
        return np.reshape(maps, (*rows.shape, order, order))

    def to_qutip(
        self,
        amplitudes: ArrayLike,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> Any:
        """One pulse's noiseless Hamiltonian, as a `qutip.QobjEvo`. Dissipation is not part of it.

        Time runs from 0 to the duration plus any filter's padding before and after. Always solve
        it with `qutip_options`: left to itself, QuTiP may step over whole slices.

        Args:
            amplitudes, duration, dt: as for `fidelity`.

        >>> import qutip
        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=3, slices=3)
        >>> pulse = [[0], [pi], [0]]
        >>> U = qutip.propagator(qubit.to_qutip(pulse), 3, options=qubit.qutip_options(pulse))
        >>> round(float(abs(U[0, 1])), 8)
        1.0
        """
        from rimsweep._api.qutip import hamiltonian

        point = self._one_point("to_qutip", amplitudes, duration, dt)
        return hamiltonian(self._model, *self._model.layout.pulse(point))

    def qutip_options(
        self,
        amplitudes: ArrayLike,
        *,
        duration: ArrayLike | None = None,
        dt: ArrayLike | None = None,
    ) -> dict[str, Any]:
        """The `options` with which QuTiP's solvers miss no slice of `to_qutip`'s Hamiltonian.

        They name an integrator that stops at each slice's edge, however short the slice. It also
        takes `atol`, `rtol` and `max_step`.

        Args:
            amplitudes, duration, dt: the same as for `to_qutip`.

        >>> import qutip
        >>> from math import pi
        >>> qubit = System(controls="0.5*X", target="X", duration=3, slices=3)
        >>> pulse = [[0], [pi], [0]]
        >>> H, options = qubit.to_qutip(pulse), qubit.qutip_options(pulse)
        >>> states = qutip.sesolve(H, qutip.basis(2, 0), [0, 1.5, 3], options=options).states
        >>> [round(float(qutip.expect(qutip.num(2), state)), 8) for state in states]
        [0.0, 0.5, 1.0]
        """
        from rimsweep._api.qutip import solver_options

        point = self._one_point("qutip_options", amplitudes, duration, dt)
        return solver_options(self._model, *self._model.layout.pulse(point))

    def _one_point(
        self, method: str, amplitudes: ArrayLike, duration: ArrayLike | None, dt: ArrayLike | None
    ) -> Array:
        """Check that there is just one pulse, and return it as a controller."""
        points, shape = pulse_points("amplitudes", amplitudes, duration, self._model, dt)
        if len(points) != 1:
            raise InputError(
                f"{method} takes one pulse, got {shape}; pick one, such as a set's best"
            )
        return points[0]

    def _nameless(self) -> Pulsed:
        keys: Keys = self._model.keys | {"name": _UNNAMED}
        return Pulsed.of(keys)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._nameless() == other._nameless()

    def __hash__(self) -> int:
        return hash(self._nameless())

    def __repr__(self) -> str:
        return (
            f"<System {self.name!r}: {self.levels} levels, controls {', '.join(self.controls)}, "
            f"{self.slices} slices, duration {self.duration}>"
        )


def system_of(system: object) -> System:
    """Return a `System` as it is, or that of the system file at a path."""
    if isinstance(system, str | PathLike):
        system = System.load(system)
    if not isinstance(system, System):
        raise InputError(
            f"system must be a rimsweep.System or a system file's path, got {reprlib.repr(system)}"
        )
    return system


def model_of(system: object) -> Pulsed:
    """Return the internal `Pulsed` model of a `System`, or of the system file at a path."""
    return system_of(system)._model
