"""Pulses with slices of their own, and samples that are joined by straight lines."""

import numpy as np
import pandas as pd
import pytest
from continuous import evolve
from readers import as_advised, pulses, slices_of, write_system
from scipy.linalg import expm

import rimsweep
from rimsweep import InputError, System
from rimsweep._storage.controllers import StoredSet, write_set

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
PULSE = np.random.default_rng(0).uniform(-1, 1, (5, 2))
LENGTHS = np.array([0.5, 1.25, 0.25, 2, 1])
EDGES = np.r_[0, np.cumsum(LENGTHS)]
FRAME = pd.DataFrame(PULSE, columns=["x", "y"])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_system()
    return tmp_path


def table(frame=FRAME, name="pulse.csv", **columns):
    frame.assign(**columns).to_csv(name, index=False)
    return name


def same(found, amplitudes=PULSE, lengths=LENGTHS):
    np.testing.assert_allclose(found[0], amplitudes, atol=1e-12)
    np.testing.assert_allclose(found[1], np.broadcast_to(lengths, len(amplitudes)), rtol=1e-9)


def x_fidelity(amplitudes, lengths):
    gate = np.eye(2)
    for (x, y), length in zip(amplitudes, lengths, strict=True):
        gate = expm(-1j * length * (x * X + y * Y)) @ gate
    return abs(np.trace(X @ gate)) ** 2


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"dt": LENGTHS}, ""),
        ({"duration": LENGTHS}, ""),
        ({"t_start": EDGES[:-1] + 3, "t_end": EDGES[1:] + 3}, ""),
        ({"a": EDGES[:-1], "b": EDGES[1:]}, "--columns a=t_start,b=t_end"),
        ({"End time": EDGES[1:]}, ""),
        ({"time": EDGES[:-1], "dt": LENGTHS, "t_end": EDGES[1:], "duration": 5}, ""),
        ({"t": EDGES[1:] - LENGTHS / 2, "dt": LENGTHS}, ""),
        ({"time": EDGES[:-1]}, "--times starts --duration 5"),
        ({"time": EDGES[1:] - LENGTHS / 2}, "--times middles"),
        ({"time": EDGES[1:]}, "--times ends"),
    ],
)
@pytest.mark.parametrize("slices", [5, 11])
def test_unequal_slices(columns, options, slices, caplog):
    write_system(slices=slices)
    same(slices_of(table(**columns), options))
    if np.ndim(columns.get("duration", 0)) == 0:
        np.savez("pulse.npz", u=PULSE, **columns)
        same(slices_of("pulse.npz", options))
    assert not caplog.text


def test_a_duration_that_is_the_times_step_is_each_slices(caplog):
    same(slices_of(table(begin=np.arange(5) / 2, duration=0.5)), lengths=0.5)
    assert not caplog.text


def test_a_row_for_each_control_is_offered_at_any_length():
    np.savez("a.npz", tlist=np.arange(41) / 8, controls=np.ones((2, 41)))
    assert as_advised(slices_of, "a.npz", "--transpose", "--times samples")[1].sum() == 5


def test_edges_in_an_array_or_on_a_last_row(caplog):
    np.savez("pulse.npz", x=PULSE[:, 0], y=PULSE[:, 1], tlist=EDGES)
    same(slices_of("pulse.npz"))
    same(slices_of(table(FRAME.reindex(range(6)), time=EDGES)))
    assert not caplog.text
    write_system(slices=5)
    same(slices_of(table(FRAME.reindex(range(6), method="ffill"), time=EDGES)))
    assert "taken to mark the end" in caplog.text
    longer = table(FRAME.reindex(range(6), fill_value=0), time=np.arange(6) / 2)
    assert as_advised(slices_of, longer, "--times starts")[1].tolist() == [0.5] * 6
    assert len(slices_of(longer, "--duration 3")[1]) == 6


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"time": EDGES[1:]}, "", "give --times samples .* --times ends"),
        ({"time": EDGES[:-1]}, "--times starts", "give --duration"),
        ({"time": EDGES[:-1]}, "--times starts --duration 2", "from 4 to 2"),
        ({"time": EDGES[::-1][1:]}, "", "sort the rows"),
        ({"time": EDGES[1:]}, "--times middles", "change --times"),
        ({"dt": -LENGTHS}, "", "the length -0.5"),
        ({"dt": LENGTHS}, "--duration 6", "a duration of 5, and --duration 6"),
        ({"dt": LENGTHS, "time": np.arange(5)}, "", "does not fit the slices"),
        ({"dt": 1, "t_end": EDGES[1:]}, "", "does not fit the slices"),
        ({"t_start": EDGES[:-1], "t_end": EDGES[1:] - 0.1}, "", "a row of zeros for a gap"),
        ({"dt": LENGTHS}, "--times samples", "drop --times"),
        ({"t_end": EDGES[1:]}, "--times samples", "drop --times"),
        ({"dt": 1}, "--degrees", "--degrees is for a phase"),
        ({"dt": 1}, "--peak 2", "--peak is for Bruker shapes"),
        ({"dt": LENGTHS * 1e6}, "", "over the limit of 1e"),
    ],
)
def test_times_that_make_no_slices(columns, options, message):
    with pytest.raises(InputError, match=message):
        slices_of(table(**columns), options)


def test_a_fixed_duration_must_agree_to_the_files_rounding():
    write_system(duration=5 / 3)
    assert slices_of(table(dt=(LENGTHS / 3).round(4)))[1].sum() == pytest.approx(5 / 3, rel=1e-14)
    with pytest.raises(InputError, match="a duration of 5, and the system"):
        slices_of(table(dt=LENGTHS))


def test_a_short_strong_slice_is_within_the_limit_on_phases():
    kick = pd.DataFrame({"x": [np.pi * 1e7, 0], "y": 0})
    assert pulses(table(kick, dt=[1e-7, 1]), "--system system.yaml").fidelity == pytest.approx(1)


def test_other_rows_without_times_get_a_warning_with_both_numbers(caplog):
    np.save("one.npy", PULSE)
    np.save("two.npy", [PULSE, PULSE])
    np.savez("own.npz", x=PULSE[:, 0], y=PULSE[:, 1], other=np.eye(3))
    np.savez("among.npz", best=PULSE, cost=0.1, gate=np.eye(2) * 1j)
    for path in (table(), "one.npy", "two.npy", "own.npz", "among.npz"):
        caplog.clear()
        same(slices_of(path, "--duration 5"), lengths=1)
        assert "has 5 slices and no times for them, and the system has 11 slices" in caplog.text


def test_a_reading_that_fits_the_system_goes_first():
    write_system(slices=2, duration=3)
    np.savetxt("turned.txt", PULSE[:3])
    with pytest.raises(InputError, match="give --transpose, or --no-transpose if it has 3"):
        slices_of("turned.txt")
    same(slices_of("turned.txt", "--no-transpose"), PULSE[:3], 1)
    np.save("three.npy", PULSE[None, :3].repeat(2, axis=0))
    assert len(as_advised(slices_of, "three.npy", "--axes slice,pulse,control")[0]) == 2
    same(as_advised(slices_of, "three.npy", "--axes pulse,slice,control"), PULSE[:3], 1)


def test_files_of_different_slices_are_one_set_that_is_stored_and_read_back(folder):
    cases = [(PULSE, LENGTHS), (PULSE[:2], [1, 1]), (np.tile(PULSE, (3, 1))[:11], [0.5] * 11)]
    files = [
        table(pd.DataFrame(pulse, columns=["x", "y"]), f"{at}.csv", dt=lengths)
        for at, (pulse, lengths) in enumerate(cases)
    ]
    found, right = pulses(" ".join(files), "--system system.yaml"), [x_fidelity(*x) for x in cases]
    np.testing.assert_allclose(found.fidelity, right, atol=1e-12)
    write_set(path := folder / "set.h5", StoredSet(found.point, found.controllers(None)))
    assert np.array_equal(pulses(path).points, found.points)
    loaded = rimsweep.load_controllers(path)
    np.savez("again.npz", amplitudes=loaded.amplitudes, dt=loaded.dt)
    for other in ({}, {"slices": 5}, {"slices": 2}):
        write_system(**other)
        for file in (path, "again.npz"):
            np.testing.assert_allclose(pulses(file, "--system system.yaml").fidelity, right)


def transmon(levels, **changes):
    keys = {
        "subsystems": {"q": levels},
        "drift": "-0.6*q.n*(q.n - 1)",
        "controls": {"x": "(q.a + q.adag)/2", "y": "1j*(q.adag - q.a)/2"},
        "duration": 5,
        "slices": 5,
        "target": {"gate": "X", "subspace": "computational"},
    }
    return System(**keys | changes)


@pytest.mark.parametrize(
    "changes",
    [{"slices": 8}, {"filter": {"kind": "rc", "bandwidth": 0.5, "padding": 1}, "slices": 3}],
)
def test_a_stored_set_under_a_finer_system(changes, folder, caplog):
    np.save("pulse.npy", PULSE)
    transmon(3).save("system.yaml")
    found = pulses("pulse.npy", "--system system.yaml")
    write_set(folder / "set.h5", StoredSet(found.point, found.controllers(None)))
    finer = transmon(5, **changes)
    moved = rimsweep.load_controllers("set.h5", system=finer)
    right = transmon(5, **changes | {"slices": 5}).fidelity(PULSE)
    assert moved.fidelity[0] == pytest.approx(right, abs=1e-7)
    assert finer.fidelity(moved.best) == moved.fidelity[0]
    assert "cut short" not in caplog.text


def on_lines(times, samples):
    return lambda t: np.array([np.interp(t, times, column) for column in samples.T])


@pytest.mark.parametrize(
    ("count", "size", "detuning", "are_even"),
    [(2, 3, 0, True), (3, 1, 1, False), (6, 10, 0, True), (4, 1, 100, False), (60, 2, 9, True)],
)
def test_samples_evolve_as_the_continuous_pulse(count, size, detuning, are_even):
    rng = np.random.default_rng(count)
    times = (
        np.linspace(0, 5, count) if are_even else np.r_[0, np.sort(rng.random(count - 2)), 1] * 5
    )
    samples = size * rng.uniform(-1, 1, (count, 2))
    write_system(drift=f"{detuning}*Z/2")
    path = table(pd.DataFrame(samples, columns=["x", "y"]), time=times)
    found, line = (
        rimsweep.load_controllers(path, system="system.yaml", times="samples"),
        on_lines(times, samples),
    )
    right = evolve(
        lambda t: -1j * (np.tensordot(line(t), [X, Y], 1) + detuning * Z), times, np.eye(2)
    )
    assert np.linalg.norm(found.system.propagator(found.best) - right, 2) < 1e-6
    assert found.time[0] == pytest.approx(5)
    assert np.abs(found.best).max() <= np.abs(samples).max()


def test_samples_that_commute_are_right_under_noise_too():
    write_system(controls={"x": "0.5*X"})
    path = table(pd.DataFrame({"x": [0, 2, 0]}), time=[0, 1, 3])
    amplitudes, lengths = slices_of(path, "--times samples")
    line = on_lines([0, 1, 3], np.c_[[0, 2, 0]])
    detuned = System(controls="0.5*X", drift="0.5*Z", target="X", duration=3, slices=1)
    right = evolve(lambda t: -1j * (line(t)[0] * X + Z), [0, 1, 3], np.eye(2))
    assert np.abs(detuned.propagator(amplitudes, dt=lengths) - right).max() < 1e-6


def test_samples_behind_a_filter():
    """An RC line's output is known exactly: each kink or jump starts a decaying term."""
    times, samples, rate = np.array([0, 1, 3.5, 5]), 2 * PULSE[:4], 2 * np.pi * 0.4
    write_system(duration=5, drift="Z", filter={"kind": "rc", "bandwidth": 0.4, "padding": [0, 1]})
    slopes = np.pad(np.diff(samples, axis=0) / np.diff(times)[:, None], ((1, 1), (0, 0)))
    jumps = np.array([samples[0], [0, 0], [0, 0], -samples[-1]])

    def generator(t):
        since = np.maximum(t - times, 0)
        risen = -np.expm1(-rate * since)
        x, y = risen @ jumps + (since - risen / rate) @ np.diff(slopes, axis=0)
        return -1j * (x * X + y * Y + 2 * Z)

    right = abs(np.trace(X @ evolve(generator, [*times, 6], np.eye(2)))) ** 2
    path = table(pd.DataFrame(samples, columns=["x", "y"]), time=times)
    found = pulses(path, "--system system.yaml --times samples")
    assert found.fidelity[0] == pytest.approx(right, abs=1e-6)


def test_samples_in_any_form_and_within_limits(caplog):
    write_system(slices=4, duration=2, bounds=[-1, 1])
    right = slices_of(table(time=np.linspace(0, 2, 5)), "--times samples")
    np.savez("a.npz", u=[PULSE, -PULSE], dt=0.5)
    np.savez("b.npz", drive=PULSE @ [1, 1j], tlist=np.linspace(0, 2, 5))
    for path in (table(), "a.npz", "b.npz", table(name="dt.csv", dt=0.5)):
        same(slices_of(path, "--times samples"), *right)
    assert not caplog.text
    slices_of(table(x=[0, 0, 1.001, 0, 0]), "--times samples")
    assert "'x' reaches 1.001, for [-1, 1]" in caplog.text
    write_system(duration=2, drift="1e5*Z")
    with pytest.raises(InputError, match="steps, over the limit of 65,536"):
        slices_of(table(), "--times samples")
    with pytest.raises(InputError, match="one sample"):
        slices_of(table(FRAME[:1]), "--times samples")
