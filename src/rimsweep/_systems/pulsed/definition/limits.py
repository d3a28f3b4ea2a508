"""The limits on a whole system: on its numbers of amplitudes and draws, and on its phases."""

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import scope_in, term_in
from rimsweep._systems.pulsed.definition.instrument import ranges_of, whole_time
from rimsweep._systems.pulsed.definition.probes import Region
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.engine.cost import MAX_DENSE_LEVELS
from rimsweep._systems.pulsed.notation.formulas import Formulas
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.terms import ONE, Term, coefficient
from rimsweep._systems.pulsed.steps.noise import distribution_of
from rimsweep._systems.pulsed.steps.spectra import spectrum_of

MAX_VARIABLES = 8192
"""The most amplitudes in a pulse, and the most draws in a perturbation without processes' modes."""
MAX_PROCESSES = 6
"""The most noise entries with a `spectrum`.

With all their modes and the other draws, they fit into a Sobol sequence's 21,201 dimensions.
"""
MAX_PHASE = 1e6
"""The largest ‖H‖·duration. Beyond it, the phase keeps too few digits to mean anything."""
MAX_NOISE_PHASE = 1e9
"""The most that a noise entry may add to ‖H‖·duration at σ = 1.

Its phase may be random, but U must stay unitary.
"""


def _norm(matrix: Complexes) -> float:
    """Return a matrix's spectral norm or, for a large one, a bound that takes far less time."""
    return float(np.linalg.norm(matrix, 2 if len(matrix) <= MAX_DENSE_LEVELS else 1))


def _largest(term: Term, keys: Keys) -> float:
    """Return about the largest norm that a term reaches within the system's bounds."""
    if [*term.operators] == [ONE]:
        return _norm(term.operators[ONE])
    region = Region(keys)
    sizes = np.abs(np.broadcast_arrays(*Formulas(term.operators)(region.values(region.points()))))
    norms = [*map(_norm, term.operators.values())] @ sizes.reshape(len(sizes), -1)
    return float(np.max(norms, where=np.isfinite(norms), initial=0.0))


def _largest_rate(given: float | str, keys: Keys) -> float:
    if isinstance(given, str):
        return _largest(Term({coefficient(given, scope_in(keys)): np.ones((1, 1), complex)}), keys)
    return given


def check_size(keys: Keys) -> None:
    """Refuse a system with too many amplitudes, noise draws or noise processes."""
    slices = keys["slices"]
    draws = sum(slices if entry["per_slice"] else 1 for entry in keys["noise"])
    for count, what in ((slices * len(keys["controls"]), "amplitudes"), (draws, "noise draws")):
        if count > MAX_VARIABLES:
            raise ValueError(
                f"a pulse has {count:,} {what}, over the limit of {MAX_VARIABLES:,}; "
                "use fewer slices"
            )
    if (processes := sum("spectrum" in entry for entry in keys["noise"])) > MAX_PROCESSES:
        raise ValueError(
            f"noise: {processes} entries have a `spectrum`, over the limit of {MAX_PROCESSES}; "
            "make the slowest ones constant"
        )


def check_phases(keys: Keys) -> None:
    """Refuse a system whose Hamiltonian or noise can make ‖H‖·duration too large to compute."""
    longest, jumps = whole_time(keys), keys["dissipation"]
    norms = {
        name: _largest(term_in(given, keys), keys) if given else 0.0
        for name, given in (keys["drift"] | keys["controls"]).items()
    }
    norms |= {j["name"]: _largest(term_in(j["operator"], keys, True), keys) ** 2 for j in jumps}
    strengths = dict.fromkeys(keys["drift"], 1.0)
    strengths |= {name: np.abs(ends).max() for name, ends in ranges_of(keys).items()}
    strengths |= {jump["name"]: _largest_rate(jump["rate"], keys) for jump in jumps}
    units = {name: norm * longest for name, norm in norms.items()}
    phases = {name: strength * units[name] for name, strength in strengths.items()}
    if (phase := sum(phases.values())) > MAX_PHASE:
        raise ValueError(
            f"‖H‖·duration can reach {phase:.2g}, over the limit of {MAX_PHASE:.0e}; "
            "check that energies and times have matching units, or use a rotating frame"
        )
    for place, entry in enumerate(keys["noise"]):
        if "operator" in entry:
            phase = longest * _largest(term_in(entry["operator"], keys), keys)
        else:  # a control without bounds is taken to rotate the state by a radian
            acts = phases if entry["kind"] == "relative" else units
            phase = sum(acts.get(name, 1.0) for name in entry.get("terms", []))
        if "spectrum" in entry:
            phase *= np.sqrt(spectrum_of(entry["spectrum"])(np.array([longest]))[0]) / longest
        elif "distribution" in entry:
            phase *= distribution_of(entry).reach
        if (phase := phase * entry["scale"]) > MAX_NOISE_PHASE:
            raise ValueError(
                f"noise[{place}]: at σ = 1 it adds {phase:.2g} to ‖H‖·duration, over the limit of "
                f"{MAX_NOISE_PHASE:.0e}; check the units of its scale"
            )
