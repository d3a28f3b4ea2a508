"""PPO's loop: roll out, estimate advantages, update. Every state visited is a candidate."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from rimsweep._search import pace
from rimsweep._search.ppo.environment import Units, move, origin
from rimsweep._search.ppo.kernels import remainder
from rimsweep._search.ppo.kernels.critic import Critic
from rimsweep._search.ppo.networks import Batch, Networks
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array

Ended = NDArray[np.bool_]


def advantages(
    rewards: Array, values: Array, gamma: float, smoothing: float, ended: Ended | None = None
) -> Array:
    """Return generalised advantage estimates from rewards (T, E) and values (T + 1, E).

    T counts steps, and E environments. No reward follows a step that `ended` its episode. The other
    episodes are cut off, never finished, so the last state's value counts.
    """
    discounts = gamma * (np.ones(rewards.shape) if ended is None else ~ended)
    estimates = rewards + discounts.astype(values.dtype) * values[1:] - values[:-1]
    for t in range(len(rewards) - 2, -1, -1):
        estimates[t] += discounts[t] * smoothing * estimates[t + 1]
    return estimates


def _tensor(array: Array) -> Tensor:
    return torch.from_numpy(array.astype(np.float32))


class Ppo(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        torch.set_num_threads(1)
        self._settings = settings = session.job.settings.ppo
        shape = session.dimension, settings.hidden
        uniform = settings.initialisation == "uniform"
        self._networks = Networks(*shape, settings.log_std, session.rng, uniform)
        self._policy, value = self._networks.arrays()
        self._critic = Critic(value) if settings.value_passes else None
        self._box, self._units = (session.lower, session.upper), None
        environments = settings.environments
        if session.job.has_long_descents:
            self._units = Units(*self._box, session.parametrisation.scales)
            self._box = self._units.box
            room = pace.values_in_a_step(session.job, session.objective.cost)
            environments = min(environments, max(room // settings.steps, 1))
        self._origin = np.tile(origin(*self._box), (environments, 1))
        self._states, self._age = self._origin, 0

    @torch.inference_mode()
    def step(self) -> None:
        settings = self._settings
        remaining = self.session.objective.remaining
        self._states = self._states[:remaining]
        steps = min(settings.steps, settings.episode - self._age, remaining // len(self._states))
        batch = self._roll_out(steps)
        self._age = (self._age + steps) % settings.episode
        if self._age == 0:
            self._states = self._origin

        self._improve_policy(batch)
        if self._critic and settings.value_passes:
            targets = batch.observations.numpy(), batch.returns.numpy()
            self._critic.fit(*targets, settings.value_passes, settings.value_learning_rate)

    def _improve_policy(self, batch: Batch) -> None:
        """Update the policy by several passes of Adam over one batch of steps.

        The value network learns from the same passes, unless it has passes of its own.
        """
        settings, networks = self._settings, self._networks
        for _ in range(settings.passes):
            order = torch.from_numpy(self.session.rng.permutation(len(batch.returns)))
            shuffled = (column.index_select(0, order).split(settings.batch) for column in batch)
            for part in zip(*shuffled, strict=True):
                ratios = networks.differentiate(Batch(*part), settings.clip)
                if settings.max_kl and -ratios.log().mean() > settings.max_kl:
                    return
                if self._critic:
                    networks.spare_value_network()
                networks.adam_step(settings.learning_rate)

    def _roll_out(self, steps: int) -> Batch:
        """Run the policy for `steps` steps in every environment, and return the training batch."""
        settings, networks = self._settings, self._networks
        count, n = self._states.shape
        noise = _tensor(self.session.rng.standard_normal((steps, count, n)))
        actions = noise * networks.layers.log_std.exp()
        observations = torch.empty(steps + 1, count, n)
        act = self._act_wrapping if settings.boundaries == "wrap" else self._act_by_remainder
        rewards, ended = act(actions, observations)

        values = networks.values(observations.view(-1, n)).numpy().reshape(steps + 1, count)
        gains = surplus = advantages(rewards, values, settings.gamma, settings.gae_lambda, ended)
        if settings.returns == "discounted":
            surplus = advantages(rewards, values, settings.gamma, 1.0, ended)
        return Batch(
            observations[:-1].view(-1, n),
            actions.view(-1, n),
            networks.log_probabilities(noise).view(-1),
            _tensor((gains - gains.mean()) / (gains.std() + 1e-8)).view(-1),
            _tensor(surplus + values[:-1]).view(-1),
        )

    def _act_wrapping(self, actions: Tensor, observations: Tensor) -> tuple[Array, None]:
        """Step the environments with states that wrap around the box, and return the rewards.

        `actions` comes as noise and gets the policy's means added, and `observations` is filled in.
        No episode ends early, so the second result is None.
        """
        has_time, scale = self.session.parametrisation.ends_in_time, self._settings.input_scale
        seen, rewards = observations.numpy(), np.empty(actions.shape[:2])
        seen[0] = scale * self._states
        for t, (action, observation) in enumerate(zip(actions, observations, strict=False)):
            action.add_(self._networks.means(observation))
            self._states = move(self._states, action.numpy(), *self._box, has_time)
            seen[t + 1], rewards[t] = scale * self._states, self._rewards(self._states)
        return rewards, None

    def _act_by_remainder(self, actions: Tensor, observations: Tensor) -> tuple[Array, Ended]:
        """Step the environments by the paper's boundary rule, under which episodes can end.

        The result is the rewards, and whether each step ended its episode. `actions` and
        `observations` are filled in as by `_act_wrapping`.
        """
        session, self._states = self.session, self._states.copy()
        visited, ended = remainder.trajectory(
            *(self._policy, self._settings.input_scale, self._states, self._origin[0]),
            *(session.lower, session.upper, actions.numpy(), observations.numpy()),
        )
        return self._rewards(visited.reshape(-1, session.dimension)).reshape(ended.shape), ended

    def _rewards(self, states: Array) -> Array:
        objective = self.session.objective
        controllers = self._units.variables(states) if self._units else states
        coherent = objective.kind == "ensemble" and self._settings.ensemble_reward == "amplitude"
        infidelities = (objective.coherent_values if coherent else objective.values)(controllers)
        self.session.offer(controllers, infidelities)
        return 1.0 - infidelities

    def status(self) -> str:
        logs = self._networks.log_ratios
        divergence = (logs.expm1() - logs).mean()
        clipped = (logs.expm1().abs() > self._settings.clip).float().mean()
        return f"KL {divergence:.4f}, clip fraction {clipped:.2f}"

    def state(self) -> State:
        state = {
            "weights": self._networks.flat.numpy(),
            "moments": self._networks.moments.numpy(),
            "states": self._states,
            "clocks": np.array([self._networks.updates, self._age]),
        }
        if self._critic:
            state["critic_moments"] = self._critic.moments
            state["critic_updates"] = np.array(self._critic.updates)
        return state

    def restore(self, state: State) -> None:
        self._networks.flat.copy_(torch.from_numpy(state["weights"]))
        self._networks.moments.copy_(torch.from_numpy(state["moments"]))
        self._states = state["states"]
        self._networks.updates, self._age = state["clocks"].tolist()
        if self._critic:
            self._critic.moments = state["critic_moments"]
            self._critic.updates = int(state["critic_updates"])
