"""The work on chains done by other libraries: fidelities, Monte Carlo and PPO."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import stable_baselines3
import torch

from rimsweep._search.ppo.environment import move, origin
from rimsweep._search.session import Session
from rimsweep._search.settings import SearchJob
from rimsweep._systems.network.model import Network
from rimsweep._systems.protocol import Array


def hamiltonians(problem: Network, biases: Array, couplings: Array | float = 1.0) -> Array:
    """Return a network's Hamiltonians for n rows of biases, as real matrices (n, spins, spins)."""
    sites, links = np.arange(problem.spins), np.arange(problem.couplings)
    h = np.zeros((len(biases), problem.spins, problem.spins))
    h[:, sites, sites] = biases
    h[:, links, (links + 1) % problem.spins] = h[:, (links + 1) % problem.spins, links] = couplings
    return h


def numpy_eigh(problem: Network, h: Array, times: Array) -> Array:
    energies, vectors = np.linalg.eigh(h)
    weights = vectors[:, problem.source - 1] * vectors[:, problem.target - 1]
    return np.abs((weights * np.exp(-1j * energies * times[:, None])).sum(axis=1)) ** 2


def torch_eigh(problem: Network, h: Array, times: Array) -> Array:
    energies, vectors = torch.linalg.eigh(torch.from_numpy(h))
    weights = vectors[:, problem.source - 1] * vectors[:, problem.target - 1]
    angles = energies * torch.from_numpy(times)[:, None]
    return ((weights * angles.cos()).sum(1) ** 2 + (weights * angles.sin()).sum(1) ** 2).numpy()


def torch_matrix_exp(problem: Network, h: Array, times: Array) -> Array:
    evolution = torch.linalg.matrix_exp(torch.from_numpy(-1j * h * times[:, None, None]))
    return (evolution[:, problem.target - 1, problem.source - 1].abs() ** 2).numpy()


KERNELS: dict[str, Callable[[Network, Array, Array], Array]] = {
    "NumPy `eigh`": numpy_eigh,
    "torch `eigh`": torch_eigh,
    "torch `matrix_exp`": torch_matrix_exp,
}


def numpy_monte_carlo(problem: Network, points: Array, sigma: float, samples: int) -> Array:
    """Return a chain's fidelities under `additive-complex` noise, by NumPy.

    Only the couplings' moduli matter on a chain, so the solver for real matrices serves.
    """
    rows, spins = np.repeat(points, samples, axis=0), problem.spins
    shape = len(rows), problem.draws("additive-complex")
    gamma = sigma * np.random.default_rng(0).standard_normal(shape)
    moduli = np.hypot(1 + gamma[:, spins : 2 * spins - 1], gamma[:, 2 * spins - 1 :])
    return numpy_eigh(
        problem, hamiltonians(problem, rows[:, :-1] + gamma[:, :spins], moduli), rows[:, -1]
    )


class _Environment(gymnasium.Env):
    """rimsweep's PPO environment, one step at a time."""

    def __init__(self, job: SearchJob) -> None:
        self._session, self._settings = Session(job), job.settings.ppo
        self.observation_space = self.action_space = gymnasium.spaces.Box(
            -30, 30, (self._session.dimension,)
        )

    def _observation(self) -> Any:
        return (self._settings.input_scale * self._state[0]).astype(np.float32)

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        self._state, self._age = origin(self._session.lower, self._session.upper)[None], 0
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        session = self._session
        self._state, self._age = (
            move(self._state, action, session.lower, session.upper),
            self._age + 1,
        )
        reward = 1.0 - float(session.objective.values(self._state)[0])
        return self._observation(), reward, False, self._age == self._settings.episode, {}


def baselines_ppo(job: SearchJob) -> Any:
    """Return Stable-Baselines3's PPO with its defaults, but with networks of the size of ours."""
    layers = [job.settings.ppo.hidden] * 2
    policy = {"net_arch": {"pi": layers, "vf": layers}}
    return stable_baselines3.PPO(
        "MlpPolicy", _Environment(job), policy_kwargs=policy, device="cpu", seed=0
    )


def value_products(job: SearchJob) -> Callable[[], None]:
    """Return a function that does only the matrix products of one PPO update's value passes."""
    settings, n = job.settings.ppo, job.point.problem.dimension
    size, width = settings.steps * settings.environments, settings.hidden
    shapes = (size, n), (n, width), (width, width), width, size, (size, width), (size, width)
    rng = np.random.default_rng(0)
    x, w1, w2, w3, error, first, second = (rng.random(s, np.float32) for s in shapes)
    pairs = [(x, w1), (first, w2), (second, w3)]
    pairs += [(error, second), (first.T, second), (second, w2.T), (x.T, first)]
    products = [(a, b, a @ b) for a, b in pairs]

    def run() -> None:
        for _ in range(settings.value_passes or 0):
            for a, b, out in products:
                np.dot(a, b, out=out)

    return run
