"""Fidelities and gradients of controllers on one chain or ring, under one kind of noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rimsweep._systems import protocol
from rimsweep._systems.network.dense import fidelity_slopes
from rimsweep._systems.network.kernels import fidelity as kernels
from rimsweep._systems.network.transfer import Transfer
from rimsweep._systems.protocol import Array, Noise, Sensitivities

_UNPERTURBED = np.empty((1, 0))


def _plain(array: Array) -> Array:
    """Return the array as writable, C-ordered float64, the one type that the kernels take."""
    array = np.ascontiguousarray(array, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def batch_of(
    problem: Transfer, noise: Noise, controllers: Array, errors: Array | None, each: int
) -> tuple[Array, Array, int]:
    """Check the shapes of controllers and perturbations, and return them as a kernel takes them."""
    # The kernels check no bounds, so a wrong shape must stop here.
    if controllers.ndim != 2 or controllers.shape[1] != problem.spins + 1:
        raise ValueError(
            f"controllers must have shape (n, {problem.spins + 1}), got {controllers.shape}"
        )
    if errors is not None and (
        errors.shape[1] != problem.draws(noise)
        or len(errors) not in (each, each * len(controllers))
    ):
        raise ValueError(f"errors of shape {errors.shape} do not fit these controllers")
    normals = _UNPERTURBED if errors is None or not len(errors) else _plain(errors)
    return _plain(controllers), normals, each


@dataclass(frozen=True)
class Simulator(protocol.Simulator):
    """A simulator of transfer on a chain or ring, under one kind of noise at one level σ.

    The fidelity is F = |⟨target| exp(−iHt) |source⟩|². Controllers are (n, M + 1): the biases, then
    t.
    """

    problem: Transfer
    noise: Noise = "additive"
    sigma: float = 0.0

    @property
    def draws(self) -> int:
        return self.problem.draws(self.noise)

    def fidelities(self, controllers: Array, errors: Array | None = None, each: int = 1) -> Array:
        """Return each controller's fidelity under each of its perturbations, as (n, each)."""
        return kernels.fidelities(*self._arguments(controllers, errors, each)).reshape(-1, each)

    def amplitudes(self, controllers: Array, errors: Array) -> NDArray[np.complex128]:
        """Return the transfer amplitude of each of n controllers under each of k perturbations.

        The amplitudes ⟨target| exp(−iHt) |source⟩ are (n, k).
        """
        problem, each = self.problem, len(errors)
        parts = kernels.amplitudes(*self._arguments(controllers, errors, each))
        amplitudes = parts.view(np.complex128).reshape(-1, each)
        if problem.topology == "ring":
            return amplitudes
        # The kernel gauges the couplings' phases away. Restore those between source and target.
        real, imaginary = np.split(errors[:, problem.spins :], [problem.couplings], axis=1)
        couplings = 1 + self.sigma * (real + (1j * imaginary if imaginary.size else 0))
        first, last = sorted((problem.source, problem.target))
        phases = np.angle(couplings[:, first - 1 : last - 1]).sum(axis=1)
        return amplitudes * np.exp(-1j * phases * np.sign(problem.target - problem.source))

    def gradients(
        self,
        controllers: Array,
        errors: Array | None = None,
        each: int = 1,
        weights: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return each controller's mean fidelity (n,) and its gradient (n, M + 1)."""
        if weights is not None and errors is not None:
            count = len(controllers)
            own = np.tile(errors, (count * each // len(errors), 1))
            samples = np.column_stack(self.gradients(controllers.repeat(each, axis=0), own))
            sums = (samples.reshape(count, each, -1) * weights[..., None]).sum(axis=1)
            return sums[:, 0], sums[:, 1:]
        means = kernels.mean_gradients(*self._arguments(controllers, errors, each))
        return np.minimum(means[:, -1], 1.0), means[:, :-1]

    def sensitivities(self, controllers: Array) -> Sensitivities:
        """Return the slope of each controller's infidelity by the error of each bias and coupling.

        The slopes are taken at no error. For a complex coupling it is the slope by the real part.
        """
        offsets = -fidelity_slopes(self.problem, controllers)
        relative = offsets.copy()
        relative[:, : self.problem.spins] *= controllers[:, :-1]
        return Sensitivities(relative if self.noise == "relative" else offsets, relative)

    def _arguments(self, controllers: Array, errors: Array | None, each: int) -> tuple[Any, ...]:
        problem = self.problem
        return (
            *batch_of(problem, self.noise, controllers, errors, each),
            float(self.sigma),
            self.noise == "relative",
            problem.topology == "ring",
            int(problem.source) - 1,
            int(problem.target) - 1,
        )
