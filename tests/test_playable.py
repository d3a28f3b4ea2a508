"""Searches among playable pulses: their limits hold exactly, and their gradients are exact."""

import numpy as np
import pytest
from reference import ROOT
from scipy.interpolate import make_lsq_spline

import rimsweep
from rimsweep._api.system import model_of
from rimsweep._search.objective import InVariables
from rimsweep._search.settings import ALGORITHMS

SLICES = 12
MIDDLES = (np.arange(SLICES) + 0.5) / SLICES
LIMITED, FIXED = {"controls": ["x", "y"], "max": 1.5}, {"controls": ["y", "x"], "amplitude": 1.5}
SINE, SPLINE = {"basis": "sine", "terms": 4}, {"basis": "spline", "terms": 5}
FILTER = {"kind": "rc", "bandwidth": 1, "padding": [0, 0.5], "controls": ["x", "y"]}
CASES = {
    "max": {"drives": LIMITED},
    "max and bounds": {"drives": LIMITED, "bounds": {"x": [-0.4, 2], "z": [-1, 1]}},
    "amplitude": {"drives": FIXED, "duration": [2, 6]},
    "sine": {"shape": SINE, "bounds": [-0.7, 1.2]},
    "sine, max, filter": {"shape": SINE, "drives": LIMITED, "filter": FILTER},
    "sine, one-sided": {"shape": SINE, "drives": LIMITED, "bounds": {"x": [0, 2], "z": [-1, 0]}},
    "spline, max, open": {
        "shape": SPLINE,
        "drives": LIMITED,
        "dissipation": {"operator": "Z", "rate": 0.01},
        "duration": [2, 6],
    },
    "spline, one-sided": {"shape": SPLINE, "bounds": [0, 2]},
    "cosine phase": {"shape": SINE, "drives": FIXED},
    "spline phase, local z": {
        "shape": SPLINE,
        "drives": FIXED,
        "filter": FILTER,
        "target": {"gate": "H", "up_to": "local-z"},
    },
}


def system_of(name):
    keys = {"drift": "0.2*Z", "controls": {"x": "X/2", "z": "Z/2", "y": "Y/2"}, "target": "H"}
    keys |= {"noise": [{"terms": ["x", "y"]}, {"terms": "z", "per_slice": True}]}
    return rimsweep.System(
        **keys | {"duration": 4, "slices": SLICES, "bounds": {"z": [-1, 1]}} | CASES[name]
    )


def in_shape(values, shape, is_pinned):
    """The least-squares fit of (slices, columns)."""
    if shape["basis"] == "sine":
        angles = np.pi * np.outer(MIDDLES, np.arange(shape["terms"] + 1))
        basis = np.sin(angles[:, 1:]) if is_pinned else np.cos(angles[:, :-1])
        return basis @ np.linalg.lstsq(basis, values)[0]
    knots = np.r_[0, 0, 0, np.linspace(0, 1, shape["terms"] + 2 * is_pinned - 2), 1, 1, 1]
    spline = make_lsq_spline(MIDDLES, values, knots)
    assert not is_pinned or np.abs(spline([0, 1])).max() < 1e-9
    return spline(MIDDLES)


def assert_playable(system, amplitudes):
    keys = model_of(system).keys
    by_name = dict(zip(system.controls, np.moveaxis(amplitudes, 2, 0), strict=True))
    for name, (low, high) in keys["bounds"].items():
        assert low <= by_name[name].min() <= by_name[name].max() <= high
    sizes, [drive] = np.hypot(by_name["x"], by_name["y"]), keys.get("drives", [{}])
    assert sizes.max() <= drive.get("max", np.inf)
    if "amplitude" in drive:
        np.testing.assert_allclose(sizes, drive["amplitude"], rtol=1e-14)
    if "shape" in keys:
        for name in "z" if "amplitude" in drive else "xyz":
            np.testing.assert_allclose(
                in_shape(by_name[name].T, keys["shape"], True), by_name[name].T, atol=1e-9
            )


def points_of(space, count, rng):
    """From the box's corners to weak starts."""
    unit = np.r_[
        rng.integers(2, size=(count, space.dimension)), rng.random((count, space.dimension))
    ]
    unit = np.r_[unit, space.starts(unit[:, None], rng)[:, 0]]
    return space.lower + unit * (space.upper - space.lower)


@pytest.mark.parametrize("name", CASES)
def test_any_variables_give_a_playable_pulse_and_are_found_again(name):
    system = system_of(name)
    model, space = model_of(system), model_of(system).parametrisation()
    pulses = space.controllers(points_of(space, 200, np.random.default_rng(0)))
    assert_playable(system, model.split(pulses)[0])
    if "phase" not in name:  # steep phases cannot be unwrapped
        again = space.controllers(space.fitted(pulses))
        np.testing.assert_allclose(again, pulses, atol=1e-6)


@pytest.mark.parametrize("name", ["cosine phase", "spline phase, local z"])
def test_a_fixed_amplitude_shapes_the_phase(name):
    system = system_of(name)
    space = model_of(system).parametrisation()
    pulses = space.controllers(np.random.default_rng(0).uniform(-0.6, 0.6, (20, space.dimension)))
    x, _, y = model_of(system).split(pulses)[0].T
    phases = np.arctan2(x, y)
    np.testing.assert_allclose(in_shape(phases, CASES[name]["shape"], False), phases, atol=1e-9)
    np.testing.assert_allclose(space.controllers(space.fitted(pulses)), pulses, atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_gradients_by_the_variables_are_the_differences(name):
    model, rng = model_of(system_of(name)), np.random.default_rng(0)
    space = model.parametrisation()
    simulator = InVariables(model.for_search.simulator(sigma=0.2), space)
    points, normals = points_of(space, 2, rng)[2:], rng.standard_normal((3, simulator.draws))
    means, slopes = simulator.gradients(points, normals, 3)
    np.testing.assert_allclose(means, simulator.fidelities(points, normals, 3).mean(axis=1))
    for direction in 1e-6 * rng.standard_normal((3, space.dimension)):
        up, down = (simulator.fidelities(points + s * direction, normals, 3) for s in (1, -1))
        np.testing.assert_allclose(slopes @ direction, (up - down).mean(axis=1) / 2, 1e-6, 1e-13)


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "differential_evolution:optimise"])
@pytest.mark.parametrize("name", ["amplitude", "sine, max, filter"])
def test_every_algorithm_stores_only_playable_pulses(name, algorithm, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    system = system_of(name)
    found = rimsweep.optimise(system, algorithm=algorithm, sigma=0.02, budget=1500, keep=5)
    assert_playable(system, np.asarray(found.amplitudes))
    np.testing.assert_allclose(system.fidelity(found.amplitudes), found.fidelity, atol=1e-14)
    assert found.fidelity.max() > (0.999 if "lbfgs" in algorithm else 0.8)


def test_a_start_with_other_slices_is_fitted_to_the_shape():
    system = system_of("sine, max, filter")
    good = rimsweep.optimise(system, algorithm="lbfgs", budget=300, keep=1).best
    keys = {"algorithm": "lbfgs", "budget": 1, "keep": 1, "duration": 4}
    np.testing.assert_allclose(
        rimsweep.optimise(system, start=good.repeat(3, 0), **keys).best, good, atol=1e-6
    )
    strong = rimsweep.optimise(system, start=4 * good, **keys).best
    assert np.hypot(*strong.T[::2]).max() == pytest.approx(1.5, rel=0.01)
    assert np.ptp(strong[:, ::2] / good[:, ::2]) < 1e-6
