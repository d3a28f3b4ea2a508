"""Filters of several stages, some of them uncertain, and shapes for some of the controls."""

import numpy as np
import pytest
import yaml
from chip_reference import Chip, step_response
from reference import ROOT

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._systems.pulsed.steps.filters import response_of

INPUTS = ROOT / "tests/inputs"
GAUSSIAN, RC = {"kind": "gaussian", "bandwidth": 0.3}, {"kind": "rc", "bandwidth": 0.8}
TEE, BUMP = {"kind": "highpass", "time": 1e4}, {"kind": "overshoot", "size": 0.03, "time": 30}
TIMES = np.linspace(-40, 40, 2000)


def stepped(stages):
    response = response_of(stages, 40)
    return response(TIMES, 0) + response.jump * (TIMES > 0)


@pytest.mark.parametrize(
    "stages",
    [
        [TEE],
        [BUMP],
        [GAUSSIAN, GAUSSIAN],
        [TEE, BUMP],
        [RC, TEE | {"time": 0.01}],
        [BUMP, GAUSSIAN, TEE, RC],
        [GAUSSIAN, RC | {"bandwidth": 500}],
        [GAUSSIAN, TEE | {"time": 1e8}],
    ],
)
def test_stages_in_a_row_have_the_product_of_their_transfer_functions(stages):
    np.testing.assert_allclose(stepped(stages), step_response(stages, TIMES), atol=3e-8)


def test_two_like_stages_and_a_measured_one():
    x = np.maximum(TIMES, 0) * 2 * np.pi * 0.8
    np.testing.assert_allclose(stepped([RC, RC]), 1 - (1 + x) * np.exp(-x), atol=3e-8)
    times = np.linspace(0, 300, 3001)
    step = 0.9 * (1 + 0.03 * np.exp(-times / 30))
    measured = {"kind": "file", "times": times, "step_response": step}
    exact = step_response([BUMP, GAUSSIAN], TIMES)
    np.testing.assert_allclose(stepped([measured, GAUSSIAN]), exact, atol=3e-6)
    np.testing.assert_allclose(
        stepped([GAUSSIAN, measured | {"gain": "measured"}]), 0.9 * exact, atol=1e-7
    )


def line_keys(slices, *uncertain):
    stages = [GAUSSIAN | {"bandwidth": "B", "padding": 2}, TEE | {"time": "tee", "controls": ["x"]}]
    return {
        "parameters": {"B": 0.3, "tee": 50, "size": 0.03, "late": 3},
        "subsystems": {"q": 2},
        "drift": {"d": "0.3*q.n"},
        "controls": {"x": "(q.a + q.adag)/2", "z": "q.n", "y": "1j*(q.adag - q.a)/2"},
        "filter": [*stages, BUMP | {"size": "size", "time": "late", "controls": ["x", "z"]}],
        "duration": slices,
        "slices": slices,
        "target": {"gate": [[0, 1], [1, 0]]},
        "noise": [{"parameter": name, "kind": "relative"} for name in uncertain],
    }


@pytest.mark.parametrize(
    ("slices", "uncertain"),
    [
        (6, ()),
        (150, ()),
        (6, ("B",)),
        (150, ("size",)),
        (6, ("B", "size", "tee")),
        (6, ("B", "tee", "late")),
    ],
)
def test_each_control_passes_its_own_stages_at_each_samples_settings(slices, uncertain):
    keys, rng = line_keys(slices, *uncertain), np.random.default_rng(0)
    pulse, errors = rng.normal(size=(slices, 3)), {name: rng.normal(0, 0.2) for name in uncertain}
    found = rimsweep.System(**keys).fidelity(pulse, errors=errors or None)
    assert found == pytest.approx(Chip(keys, pulse, errors=errors).fidelity(), abs=3e-7)


def test_a_bandwidth_that_noise_takes_below_zero_is_said(caplog):
    system = rimsweep.System(**line_keys(3, "B"))
    samples = system.sample(np.ones((3, 3)), sigma=0.5, samples=256, method="sobol")
    assert (samples == 0).sum() in (5, 6) and "bandwidth or time is not above 0" in caplog.text


def test_a_shape_may_bind_one_control_alone():
    with pytest.raises(rimsweep.InputError, match="list only the others in its `controls`"):
        rimsweep.System.load(INPUTS / "one-shape.yaml")
    keys = yaml.safe_load((INPUTS / "one-shape.yaml").read_text())
    keys["shape"] = [keys["shape"] | {"controls": ["x"]}, {"basis": "constant", "controls": "z"}]
    found = rimsweep.optimise(rimsweep.System(**keys), algorithm="lbfgs", budget=300, keep=1)
    sines = np.sin(np.pi * np.outer((np.arange(16) + 0.5) / 16, range(1, 5)))
    x, z = found.best.T
    assert found.fidelity[0] > 1 - 1e-9 and np.ptp(z) == 0 and 0.2 <= z[0] <= 1
    np.testing.assert_allclose(sines @ np.linalg.lstsq(sines, x)[0], x, atol=1e-12)


@pytest.mark.parametrize(
    "basis", [{}, {"basis": "sine", "terms": 2}, {"basis": "spline", "terms": 5}]
)
def test_every_pulse_of_a_mixed_shape_keeps_to_it_and_has_exact_gradients(basis):
    system = rimsweep.System(
        controls={"x": "X", "y": "Y", "z": "Z", "w": "X + Z"},
        drives={"controls": ["x", "y"], "max": 1},
        bounds={"z": [-1, 2], "w": [0, 1]},
        shape=[
            basis | {"area": 0, "controls": ["z"]},
            {"basis": "constant", "controls": ["x", "y"]},
        ],
        duration=[1, 2],
        slices=8,
        target="H",
    )
    space, rng = model_of(system).parametrisation(), np.random.default_rng(0)
    points = rng.uniform(space.lower, space.upper, (20, space.dimension))
    x, y, z, w = model_of(system).split(space.controllers(points))[0].T
    assert abs(z.sum(axis=0)).max() < 1e-12 and z.min() >= -1 and z.max() <= 2
    assert (
        not np.ptp([x, y], axis=1).any() and np.hypot(x, y).max() <= 1 and np.ptp(w, axis=0).all()
    )
    slopes, step = rng.normal(size=(20, 33)), rng.normal(0, 1e-6, points.shape)
    rises = (space.controllers(points + step) - space.controllers(points - step)) / 2
    np.testing.assert_allclose(
        (space.pull_back(points, slopes) * step).sum(1), (slopes * rises).sum(1), 1e-5
    )
    pulses = space.controllers(points / 10 + (space.lower + space.upper) * 0.45)
    np.testing.assert_allclose(space.controllers(space.fitted(pulses)), pulses, atol=1e-9)
