"""`rimsweep.System` and `rimsweep.optimise`, as a user calls them."""

import pickle
import sys

import numpy as np
import pytest
import qutip
from commands import execute
from reference import ROOT
from scipy.linalg import expm

import rimsweep
from rimsweep import InputError, System

X, Y, Z = (pauli.full() for pauli in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
QUBIT = {
    "drift": {"detuning": "0.1*Z"},
    "controls": {"x": "0.5*X", "y": "0.5*Y"},
    "target": "X",
    "duration": 4,
    "slices": 5,
    "bounds": (-2, 2),
}
PULSES = np.random.default_rng(1).uniform(-2, 2, (2, 3, 5, 2))


def qubit(**changes):
    return System(**QUBIT | changes)


def reference(pulse, duration=4.0, errors=(0, 0, 0)):
    drift, *controls = (1 + np.array(errors))[:, None, None] * [0.1 * Z, X / 2, Y / 2]
    gate = np.eye(2)
    for x, y in pulse:
        gate = expm(-1j * (drift + x * controls[0] + y * controls[1]) * duration / 5) @ gate
    return abs(np.trace(X @ gate)) ** 2 / 4


@pytest.fixture(scope="module")
def free():
    system = qubit(duration=(2, 8))
    return system, rimsweep.optimise(system, sigma=0.01, budget=6000, keep=4)


def test_fidelities_keep_the_leading_axes():
    expected = [[reference(pulse) for pulse in row] for row in PULSES]
    np.testing.assert_allclose(qubit().fidelity(PULSES), expected, atol=1e-12)
    assert np.ndim(qubit().fidelity(PULSES[0, 0])) == 0
    found = qubit(duration=(1, 9)).fidelity(PULSES[0, 0], duration=[2, 7])
    np.testing.assert_allclose(found, [reference(PULSES[0, 0], t) for t in (2, 7)], atol=1e-12)


def test_samples_spread_as_the_sensitivities_say():
    system, pulse, step = qubit(), PULSES[0, 0], 1e-6
    slopes = system.sensitivity(pulse)
    assert list(slopes) == ["detuning", "x", "y"]
    for slope, error in zip(slopes.values(), step * np.eye(3), strict=True):
        difference = reference(pulse, errors=-error) - reference(pulse, errors=error)
        assert slope == pytest.approx(difference / (2 * step), abs=1e-8)
    samples = system.sample(pulse, sigma=1e-4, samples=20_000)
    assert samples.std() == pytest.approx(1e-4 * np.linalg.norm([*slopes.values()]), rel=0.03)
    assert (samples == system.sample(pulse, sigma=1e-4, samples=20_000)).all()
    assert (samples != system.sample(pulse, sigma=1e-4, samples=20_000, seed=1)).all()
    assert system.sample(PULSES, sigma=0.1, samples=7).shape == (2, 3, 7)


def test_text_arrays_and_qutip_objects_agree():
    arrays = qubit(drift={"detuning": 0.1 * Z}, controls={"x": X / 2, "y": Y / 2}, target=X)
    objects = qubit(
        controls={"x": qutip.sigmax() / 2, "y": qutip.sigmay() / 2}, target=qutip.sigmax()
    )
    assert len({qubit(), arrays, objects}) == 1
    assert qubit() != qubit(fidelity="trace")
    flip = qubit(target={"from": qutip.basis(2, 0), "to": qutip.basis(2, 1)})
    assert flip == qubit(target={"from": 0, "to": "1"})


def test_the_product_never_imports_qutip():
    code = (
        "import rimsweep, sys;"
        "rimsweep.System(controls='X', target='X', duration=1, slices=1);"
        "print([name for name in ('qutip', 'numba') if name in sys.modules])"
    )
    assert execute(sys.executable, "-c", code).strip() == "[]"


@pytest.mark.parametrize(
    "build",
    [
        *(
            lambda path=path: System.load(path)
            for path in sorted((ROOT / "examples/systems").glob("*.yaml"))
        ),
        lambda: qubit(noise=[], bounds={"x": (0, 1), "y": (-1e-7, 1e7 / 3e6)}, name="no: 1"),
        lambda: qubit(controls={"on": "X", "1": "Y/3 - Z"}, target={"from": 0, "to": [0.6, 0.8j]}),
        lambda: System(
            drift=qutip.rand_herm(8, seed=1),
            controls=["XYZ - 1e-9*IIZ", qutip.num(8)],
            target=qutip.rand_unitary(2, seed=2),
            subspace=[3, 1],
            duration=(0, 2),
            slices=3,
            dissipation={"operator": qutip.destroy(8), "rate": 1e-5},
            noise=[{"operator": "ZII", "per_slice": True}, {"terms": "u1", "kind": "additive"}],
        ),
    ],
)
def test_a_saved_system_loads_as_an_equal_one(build, tmp_path):
    system = build()
    system.save(tmp_path / "saved.yaml")
    loaded = System.load(tmp_path / "saved.yaml")
    assert loaded == system == pickle.loads(pickle.dumps(system))
    assert loaded.name == system.name.replace("system", "saved")


def test_a_saved_system_reads_as_one_would_write_it(tmp_path):
    System(
        drift=np.kron(Z, Z) / 2,
        controls=np.kron(X, np.eye(2)) - np.kron(Y, Z) / 4,
        target=qutip.gates.cnot(),
        duration=4,
        slices=2,
    ).save(tmp_path / "saved.yaml")
    text = (tmp_path / "saved.yaml").read_text()
    assert all(part in text for part in ("0.5*ZZ", "XI - 0.25*YZ", "gate: CNOT"))


def test_free_durations_go_with_their_pulses(free):
    # Robust pulses all take the longest time here. Exact ones differ.
    system = free[0]
    found = rimsweep.optimise(system, algorithm="lbfgs", budget=500, keep=4)
    assert found.amplitudes.shape == (len(found.time), 5, 2)
    assert len(set(found.duration)) > 1
    expected = [reference(*pulse) for pulse in zip(found.amplitudes, found.time, strict=True)]
    np.testing.assert_allclose(found.fidelity, expected, atol=1e-12)
    for rows in (slice(None), 1, slice(None, None, -1), [1, 0], found.time > found.time.min()):
        assert np.array_equal(system.fidelity(found.amplitudes[rows]), found.fidelity[rows])
    assert rimsweep.rim(system.sample(found.amplitudes, sigma=0.01)).min() < 1e-3


def test_the_best_of_a_file_has_the_highest_fidelity(tmp_path):
    pulses = sorted(PULSES[0], key=reference)
    np.save(tmp_path / "pulses.npy", pulses)
    found = rimsweep.load_controllers(tmp_path / "pulses.npy", system=qubit())
    assert np.array_equal(found.amplitudes, pulses)
    assert np.array_equal(found.best, pulses[-1])


def test_reworked_pulses_need_their_durations_again(free):
    system, found = free
    amplitudes = found.amplitudes
    for other in (amplitudes[::-1, :], np.roll(amplitudes, 1, 0), amplitudes.take([1], 0) * 1):
        with pytest.raises(InputError, match="duration must be given"):
            system.fidelity(other)
    with pytest.raises(ValueError, match="read-only"):
        amplitudes[:] = amplitudes[::-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qubit(controls={"x": [[0, 1], [0, 0]]}), r"controls\.x: it is not Hermitian"),
        (lambda: qubit(drift="ZZ"), "has 2 levels, and 'drift' has 4"),
        (lambda: qubit(target=[[1, 1], [0, 1]]), "target: the gate is not unitary"),
        (lambda: qubit(target={"from": 0, "to": 1}, fidelity="trace"), "fidelity is for a gate"),
        (lambda: qubit(slices=2.5), "slices: expected a whole number .* got 2.5"),
        (lambda: qubit(controls=object()), "controls"),
        (lambda: System.load(3), "path must name a file, got a int"),
        (lambda: qubit().fidelity(PULSES[0, 0].T), r"\(\.\.\., 5, 2\) here, got \(2, 5\); swap"),
        (lambda: qubit().fidelity(PULSES * 1j), "amplitudes must be an array of real numbers"),
        (lambda: qubit().fidelity(PULSES * np.nan), "amplitudes must .* got nan"),
        (lambda: qubit().fidelity(PULSES * 1e7), "amplitudes: .* over the limit"),
        (lambda: qubit().fidelity(PULSES, duration=5), "duration must be .* fixed 4, got 5"),
        (lambda: qubit().fidelity(PULSES, duration=[4, 4]), "duration must broadcast"),
        (lambda: qubit().sample(PULSES, sigma=-1), "sigma must lie in"),
        (lambda: qubit().sample(PULSES, sigma=0.1, samples=0), "samples: must be at least 1"),
        (lambda: rimsweep.optimise(QUBIT), "system must be a rimsweep.System"),
        (lambda: rimsweep.optimise(qubit(bounds=None)), "has no bounds"),
        (lambda: rimsweep.optimise(qubit(), budget=0), "budget: must be at least 1, got 0"),
        (lambda: rimsweep.optimise(qubit(), algorithm="lbgfs"), "did you mean 'lbfgs'"),
        (lambda: rimsweep.optimise(qubit(), sigmas=0.1), "did you mean 'sigma'"),
        (lambda: rimsweep.optimise(qubit(), start=np.ones((4, 2))), "start must have the shape"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
