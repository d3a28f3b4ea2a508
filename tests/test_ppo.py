from copy import deepcopy
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from reference import expm_fidelity, make_job, published_job

from rimsweep._search.ppo.algorithm import Ppo, advantages
from rimsweep._search.ppo.environment import move
from rimsweep._search.ppo.kernels import remainder
from rimsweep._search.ppo.kernels.critic import Critic
from rimsweep._search.ppo.networks import Batch, Networks
from rimsweep._search.runner import Search
from rimsweep._systems.network.model import Network


def test_the_divergence_that_is_shown_survives_a_ratio_that_underflows():
    networks = Networks(1, 4, 0.0, np.random.default_rng(0))
    seen, ones = torch.zeros(2, 1), torch.ones(2)
    batch = Batch(seen, torch.tensor([[0.0], [20.0]]), 0 * ones, ones, ones)
    assert networks.differentiate(batch, 0.2).tolist() == [1, 0]
    ppo = SimpleNamespace(_networks=networks, _settings=SimpleNamespace(clip=0.2))
    # The mean of r − 1 − log r, where log r is 0 and −20²/2.
    assert Ppo.status(ppo) == "KL 99.5000, clip fraction 0.50"


def test_gradient_and_adam_agree_with_torchs_own():
    rng = np.random.default_rng(0)
    networks = Networks(4, 16, -0.5, rng)
    shapes = [(64, 4), (64, 4), 64, 64, 64]
    batch = Batch(*(torch.from_numpy(rng.standard_normal(shape)).float() for shape in shapes))
    w1, b1, w2, b2, w3, b3, log_std = theirs = [p.clone().requires_grad_() for p in networks.layers]
    adam = torch.optim.Adam(theirs, lr=0.01)
    for _ in range(5):
        outputs = torch.tanh(torch.tanh(batch.observations @ w1 + b1) @ w2 + b2) @ w3 + b3
        policy = torch.distributions.Normal(outputs[0], log_std.exp())
        log_probability = policy.log_prob(batch.actions).sum(1) + 2 * np.log(2 * np.pi)
        old = log_probability.detach() + 0.3 * batch.log_probabilities
        ratio = (log_probability - old).exp()
        gain = torch.min(ratio * batch.advantages, ratio.clamp(0.8, 1.2) * batch.advantages)
        adam.zero_grad()
        (-gain + 0.5 * (outputs[1, :, 0] - batch.returns) ** 2).mean().backward()
        networks.differentiate(batch._replace(log_probabilities=old), 0.2)
        for ours, parameter in zip(networks.gradient, theirs, strict=True):
            torch.testing.assert_close(ours, parameter.grad, atol=1e-4, rtol=1e-3)
        adam.step()
        networks.adam_step(0.01)
    for ours, parameter in zip(networks.layers, theirs, strict=True):
        torch.testing.assert_close(ours, parameter.detach(), atol=1e-4, rtol=1e-3)


def test_advantages_are_the_discounted_sum_and_bootstrap_at_the_cut():
    rng = np.random.default_rng(0)
    rewards, values = rng.random((5, 2)), rng.random((6, 2))
    exact = 0.9 ** np.arange(5) @ rewards + 0.9**5 * values[5] - values[0]
    np.testing.assert_allclose(advantages(rewards, values, 0.9, 1.0)[0], exact)


def test_biases_wrap_and_time_turns_back_at_zero():
    lower, upper = np.array([-10.0, -10, 0]), np.array([10.0, 10, 30])
    states, actions = np.array([[9.0, -9, 1], [0, 0, 29]]), np.array([[2.0, -3, -3], [41, 1, 2]])
    np.testing.assert_allclose(move(states, actions, lower, upper), [[-9, 8, 2], [1, 1, 1]])


def test_the_policy_learns():
    search = Search(make_job("ppo", 150_000, 0, Network(5, 1, 3)))
    seen, values = [], search.session.objective.values
    search.session.objective.values = lambda points: seen.append(values(points)) or seen[-1]
    search.finish()
    rewards = 1 - np.concatenate(seen)
    assert rewards[-10_000:].mean() > 2 * rewards[:2048].mean()
    assert rewards.size == 150_000


def torch_twin(net, outputs):
    """The same network, as torch's own layers."""
    layers = []
    for weights, bias, kept in zip(net[::2], net[1::2], (None, None, outputs), strict=True):
        layer = torch.nn.Linear(*weights[:, :kept].shape)
        layer.weight.data = torch.tensor(weights[:, :kept].T.copy())
        layer.bias.data = torch.tensor(bias[0, :kept].copy())
        layers += [layer, torch.nn.Tanh()]
    return torch.nn.Sequential(*layers[:-1])


def test_the_value_passes_are_torchs_autograd_and_adam():
    rng = np.random.default_rng(0)
    networks = Networks(4, 20, -0.5, rng, uniform=True)
    net = networks.arrays()[1]
    assert 0.45 < np.abs(net.w1).max() <= 4**-0.5
    assert 0.15 < np.abs(net.b2).max() <= 20**-0.5
    critic, twin = Critic(net), torch_twin(net, 1)
    adam = torch.optim.Adam(twin.parameters(), lr=0.002)
    for _ in range(2):
        seen = rng.uniform(-10, 30, (50, 4)).astype(np.float32)
        returns, inputs = np.sin(seen[:, 0]) + 3, torch.from_numpy(seen)
        critic.fit(seen, returns, 15, 0.002)
        for _ in range(15):
            adam.zero_grad()
            (twin(inputs)[:, 0] - torch.from_numpy(returns)).square().mean().backward()
            adam.step()
        torch.testing.assert_close(
            networks.values(inputs), twin(inputs)[:, 0].detach(), atol=2e-3, rtol=0
        )


def test_the_compiled_trajectory_follows_the_policy_and_the_authors_boundaries():
    rng = np.random.default_rng(0)
    policy = Networks(3, 20, 0, rng, uniform=True).arrays()[0]
    lower, upper = np.array([-10.0, -10, 0]), np.array([10.0, 10, 30])
    noise = (6 * rng.standard_normal((300, 2, 3)) + [0, 0, 2]).astype(np.float32)
    actions, seen, states = noise.copy(), np.empty((301, 2, 3), np.float32), np.zeros((2, 3))
    visited, ended = remainder.trajectory(
        policy, 1.0, states, np.zeros(3), lower, upper, actions, seen
    )
    means = torch_twin(policy, 3)(torch.from_numpy(seen[:-1])).detach()
    np.testing.assert_allclose(actions - noise, means, atol=1e-5)
    moved = seen[:-1].astype(float) + actions
    assert (moved[..., :2] < -10).any() and (moved[..., 2] > 30).any() and ended.any()
    biases = np.sign(moved[..., :2]) * (np.abs(moved[..., :2]) % 10)
    np.testing.assert_allclose(visited, np.dstack([biases, np.abs(moved[..., 2]) % 30]), atol=1e-4)
    np.testing.assert_array_equal(ended, moved[..., 2] < 0)
    np.testing.assert_allclose(seen[1:], np.where(ended[..., None], 0, visited), atol=1e-5)


def test_nothing_follows_the_end_of_an_episode():
    rewards, values = np.array([[1.0], [2], [4]]), np.array([[0.5], [7], [9], [8]])
    ended = np.array([[False], [True], [False]])
    returns = advantages(rewards, values, 0.5, 1.0, ended) + values[:-1]
    np.testing.assert_allclose(returns[:, 0], [1 + 0.5 * 2, 2, 4 + 0.5 * 8])


@pytest.mark.parametrize(("max_kl", "fewest", "most"), [(0.015, 2, 6), (None, 40, 40)])
def test_the_policy_stops_at_its_kl_and_leaves_the_values_alone(max_kl, fewest, most, monkeypatch):
    monkeypatch.setattr(Critic, "fit", lambda *_: None)
    search = Search(published_job("ppo", budget=1000, max_kl=max_kl, passes=20))
    networks = search.algorithm._networks
    before = [net.w2.copy() for net in networks.arrays()]
    search.finish()
    assert fewest <= networks.updates <= most
    unchanged = [(net.w2 == w2).all() for net, w2 in zip(networks.arrays(), before, strict=True)]
    assert unchanged == [False, True]


def plain_targets(rewards, values, last_value, ended):
    gain, to_go, following, targets = 0.0, last_value, last_value, []
    for reward, value, over in reversed(list(zip(rewards, values, ended, strict=True))):
        if over:
            gain = to_go = following = 0.0
        gain = reward + 0.99 * following - value + 0.99 * 0.97 * gain
        to_go, following = reward + 0.99 * to_go, value
        targets.append((gain, to_go))
    gains, returns = torch.tensor(targets[::-1], dtype=torch.float32).T
    return (gains - gains.mean()) / gains.std(correction=0), returns


def descend(adam, loss):
    adam.zero_grad()
    loss.backward()
    adam.step()


def watched_updates(job, monkeypatch):
    """For each rollout: the networks before it, its deviations, its controllers and its ends."""
    search, trajectory, found = Search(job), remainder.trajectory, []
    networks = search.algorithm._networks

    def watched(*arguments):
        log_std = networks.layers.log_std.tolist()
        twins = list(map(torch_twin, networks.arrays(), (len(log_std), 1)))
        deviations = torch.tensor(arguments[-2][:, 0])
        visited, ended = trajectory(*arguments)
        found.append((*twins, log_std, deviations, visited[:, 0], ended[:, 0]))
        return visited, ended

    monkeypatch.setattr(remainder, "trajectory", watched)
    search.finish()
    return found


def test_each_update_of_the_authors_ppo_is_that_of_plain_torch(monkeypatch):
    # Rounding parts two whole runs within three updates, so each update starts from our weights.
    problem = Network(5, 1, 3)
    updates = watched_updates(published_job("ppo", problem=problem, budget=2500), monkeypatch)
    policy, value = deepcopy(updates[0][:2])
    log_std = torch.full((6,), -0.5, requires_grad=True)
    policy_adam = torch.optim.Adam([*policy.parameters(), log_std], lr=3e-3)
    value_adam = torch.optim.Adam(value.parameters(), lr=1e-3)

    def log_chances(seen, actions):
        return torch.distributions.Normal(policy(seen), log_std.exp()).log_prob(actions).sum(1)

    assert len(updates) == 5
    for (our_policy, our_value, our_log_std, deviations, visited, ended), after in pairwise(
        updates
    ):
        policy.load_state_dict(our_policy.state_dict())
        value.load_state_dict(our_value.state_dict())
        states = torch.tensor(np.vstack([np.zeros(6), visited * ~ended[:, None]])).float()
        seen = states[:-1]
        with torch.no_grad():
            log_std.copy_(torch.tensor(our_log_std))
            actions = policy(seen) + deviations
            before, values = log_chances(seen, actions), value(states)[:, 0].tolist()
        rewards = [expm_fidelity(problem, controller) for controller in visited]
        gains, returns = plain_targets(rewards, values[:-1], values[-1], ended)
        for _ in range(200):
            change = log_chances(seen, actions) - before
            if -change.mean() > 0.015:
                break
            clipped = torch.minimum(change.exp() * gains, change.exp().clamp(0.8, 1.2) * gains)
            descend(policy_adam, -clipped.mean())
        for _ in range(200):
            descend(value_adam, (value(seen)[:, 0] - returns).square().mean())
        for plain, old, new in zip((policy, value), (our_policy, our_value), after, strict=False):
            with torch.no_grad():
                assert (new(seen) - plain(seen)).norm() < 0.02 * (new(seen) - old(seen)).norm()
        np.testing.assert_allclose(after[2], log_std.detach(), atol=1e-4)
