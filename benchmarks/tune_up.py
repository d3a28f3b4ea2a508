"""One model fitted to a real qubit's four tune-up runs, and the gate error that it predicts.

The data are the DiCarlo lab's at QuTech, of 7 June 2017, from PycQED's tests. Times are in ns.
"""

from pathlib import Path

import numpy as np

import rimsweep
from benchmarks.jobs import print_table

FOLDER = Path(__file__).parents[2] / "shared/published/tune-up"
_PI_AMPLITUDE = 0.1933
"""The amplitude of a π pulse by the lab's own fit, with which it played the other three runs."""
_SLICES, _LENGTH = 40, 40.0
_ENVELOPE = np.exp(-0.5 * ((np.arange(_SLICES) + 0.5) * _LENGTH / _SLICES - 20) ** 2 / 10**2)
_KILOHERTZ = 2e-6 * np.pi
OTHERS = {
    "amplitude": ((0.1933, 0.0006), (0.1930, 0.0004)),
    "T1": ((18_050, 430), (19_100, 700)),
    "T2": ((12_200, 800), (12_200, 800)),
    "detuning": ((61.1, 1.8), (57.0, 1.2)),
}
"""Each value and its standard error, by the lab's fit and by SciPy's. The detuning is in kHz."""


def _qubit() -> rimsweep.System:
    drive = f"pi/(amplitude*{_ENVELOPE.mean() * _LENGTH})"
    return rimsweep.System(
        parameters={"amplitude": 0.2, "detuning": 0, "T1": 2e4, "T2": 2e4, "spread": 0},
        subsystems={"q": 3},
        drift=f"detuning*{_KILOHERTZ}*q.n - pi*0.28*q.n*(q.n - 1)",
        controls={"x": f"{drive}*(q.a + q.adag)/2", "y": f"{drive}*1j*(q.adag - q.a)/2"},
        dissipation=[
            {"operator": "q.a", "rate": "1/T1"},
            {"operator": "q.n", "rate": "2/T2 - 1/T1"},
        ],
        noise={"name": "slow", "operator": "q.n", "scale": f"spread*{_KILOHERTZ}"},
        sigma=1,
        target={"gate": "X", "subspace": "computational", "fidelity": "average"},
        duration=_LENGTH,
        slices=_SLICES,
    )


def _experiment(name: str, turns: list[float]) -> rimsweep.Experiment:
    """Read a run whose pulses rotate by so many π, with equal delays between them or after one."""
    swept, signal = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1).T
    pulse = np.c_[np.r_[_ENVELOPE, 0], np.zeros(_SLICES + 1)]
    if name == "rabi":
        return rimsweep.Experiment(
            swept[:, None, None] * pulse[:-1], _LENGTH / _SLICES, signal=signal
        )
    delays = max(len(turns) - 1, 1)
    lengths = np.c_[np.full((len(swept), _SLICES), _LENGTH / _SLICES), swept / delays]
    kept = slice(-1 if turns[1:] else None)
    amplitudes = np.vstack([turn * _PI_AMPLITUDE * pulse for turn in turns])[kept]
    return rimsweep.Experiment(amplitudes, np.tile(lengths, len(turns))[:, kept], signal=signal)


def fitted() -> rimsweep.Fit:
    runs: dict[str, list[float]] = {
        "rabi": [],
        "t1": [1],
        "ramsey": [0.5, 0.5],
        "echo": [0.5, 1, 0.5],
    }
    free = {"amplitude": (0.05, 0.5), "detuning": (-300, 300), "spread": (0, 100)}
    free |= {"T1": (1000, 100_000), "T2": (1000, 100_000)}
    return rimsweep.fit(_qubit(), [_experiment(*run) for run in runs.items()], free)


def gate_error(fit: rimsweep.Fit) -> float:
    """Return the RIM of the model's X gate, with the DRAG correction that suits it best."""
    x = fit.values["amplitude"] * _ENVELOPE
    weights = np.linspace(-0.8, 0.8, 81)[:, None]
    pulses = np.dstack([x + 0 * weights, weights * np.gradient(x)])
    best = pulses[fit.system.fidelity(pulses).argmax()]
    return float(rimsweep.rim(fit.system.sample(best, samples=1024, method="sobol")))


def report() -> int:
    """Print the table, and return the number of targets missed."""
    if not FOLDER.is_dir():
        print(f"\nThe real qubit's data are not in {FOLDER}.")
        return 0
    fit, rows = fitted(), []
    for name, others in OTHERS.items():
        value = abs(fit.values[name])
        is_met = any(abs(value - theirs) < 2 * error for theirs, error in others)
        cells = (f"{x:.5g} ± {error:.2g}" for x, error in ((value, fit.errors[name]), *others))
        rows.append([name, *cells, "met" if is_met else "MISSED"])
    print_table("a real qubit", ["", "ours", "the lab's", "SciPy's", "target"], rows)
    print(f"\n{fit}\nIts X gate loses {gate_error(fit):.2e}; benchmarking gave 1.90e-3 ± 0.11e-3.")
    return sum(row[-1] != "met" for row in rows)
