"""The conversion of a system's canonical keys to the arrays that the kernels take."""

from collections.abc import Iterator

import numpy as np

from rimsweep._systems.pulsed.definition.dressing import dressed, mixing
from rimsweep._systems.pulsed.definition.instrument import ranges_of
from rimsweep._systems.pulsed.definition.targets import Target, target_of
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.levels import label_of
from rimsweep._systems.pulsed.notation.numbers import complex_number
from rimsweep._systems.pulsed.notation.operators import array_of, hermitian, operator
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.terms import Term

_MOST_MIXING = 1e-5
_TYPICAL_SHARE = 0.5
"""A typical amplitude, as a share of the largest that the bounds allow."""
TYPICAL_STEPS = 4
"""The usual number of steps in a slice of a filtered pulse, for estimates of the cost.

It is also the usual number of steps in each cell that a search gives a noise process.
"""


def scope_in(keys: Keys) -> Scope:
    parameters = {name: complex_number(value) for name, value in keys.get("parameters", {}).items()}
    return Scope(parameters=parameters, subsystems=keys.get("subsystems", {}))


def expressions_of(keys: Keys) -> list[str | None]:
    """Return the expression of every operator in a system, or None for each that is a matrix."""
    added = (
        entry["operator"] for entry in keys["noise"] + keys["dissipation"] if "operator" in entry
    )
    operators = [*keys["drift"].values(), *keys["controls"].values(), *added]
    return [given if isinstance(given, str) else None for given in operators]


def matrix_of(given: object, keys: Keys, is_jump: bool = False) -> Complexes:
    read = operator if is_jump else hermitian
    return read(given, scope_in(keys)) if isinstance(given, str) else array_of(given)


def drift_of(keys: Keys) -> Complexes:
    nothing = 0 * matrix_of(next(iter(keys["controls"].values())), keys)
    return sum((matrix_of(term, keys) for term in keys["drift"].values()), nothing)


def named_levels(target: Target) -> list[int]:
    """Return the levels in which a target's initial or final states have any amplitude."""
    return np.flatnonzero(np.hstack([target.initial, target.final]).any(axis=1)).tolist()


def ends_of(keys: Keys) -> Target:
    """Return a system's target, with its initial and final states dressed if it asks for that."""
    drift = drift_of(keys)
    target = target_of(keys["target"], len(drift))
    if "basis" not in keys["target"]:
        return target
    levels = named_levels(target)
    states = dressed(drift, levels, scope_in(keys).sizes(len(drift)))
    return target._replace(
        initial=states @ target.initial[levels], final=states @ target.final[levels]
    )


def bare_cautions(keys: Keys) -> Iterator[str]:
    """Yield a warning if the target uses bare states that the subsystems' coupling mixes."""
    sizes = tuple(keys.get("subsystems", {}).values())
    if len(sizes) < 2 or "basis" in keys["target"]:
        return
    levels = named_levels(ends_of(keys))
    if (mixed := mixing(drift_of(keys), levels, sizes)).max() > _MOST_MIXING:
        yield (
            f"In {keys['name']}, the coupling mixes the bare state "
            f"{label_of(levels[mixed.argmax()], sizes)!r} with others by {mixed.max():.2g}. Labs "
            "prepare and read eigenstates; for those, give the target `basis: dressed`."
        )


def hamiltonian_of(keys: Keys) -> dict[str | int, Term]:
    """Return the Hamiltonian's terms by name: controls, drift, and those that only noise adds.

    The last go by the numbers of their noise entries, whose errors are their coefficients.
    """

    def fixed(given: object) -> Term:
        return Term.fixed(matrix_of(given, keys))

    terms: dict[str | int, Term] = {
        name: fixed(given).times(name) for name, given in keys["controls"].items()
    }
    terms |= {name: fixed(given) for name, given in keys["drift"].items()}
    added = ((number, entry) for number, entry in enumerate(keys["noise"]) if "operator" in entry)
    return terms | {number: fixed(e["operator"]).times(e["name"]) for number, e in added}


def dynamics_of(keys: Keys) -> Dynamics:
    """Return the arrays that the kernels take, from a system's canonical keys.

    A term's strength is its coefficient when all is idle.
    """
    noise, jumps, hamiltonian = keys["noise"], keys["dissipation"], hamiltonian_of(keys)
    names = [*hamiltonian, *(jump["name"] for jump in jumps)]
    terms = np.array(
        [matrix for term in hamiltonian.values() for matrix in term.operators.values()]
    )
    lindblad = [matrix_of(jump["operator"], keys, is_jump=True) for jump in jumps]
    strengths = [
        coefficient.real
        for term in hamiltonian.values()
        for coefficient in term.coefficients(dict.fromkeys(term.depends_on, 0j))
    ]

    acts = {kind: np.zeros((len(noise), len(names))) for kind in ("relative", "additive")}
    for number, entry in enumerate(noise):
        places = [names.index(name) for name in entry.get("terms", [number])]
        acts[entry["kind"]][number, places] = 1.0
    target = ends_of(keys)
    return Dynamics(
        terms=terms,
        controls=len(keys["controls"]),
        jumps=np.array(lindblad, complex).reshape(-1, *terms.shape[1:]),
        strengths=np.array(strengths + [jump["rate"] for jump in jumps]),
        slices=keys["slices"],
        relative=acts["relative"],
        additive=acts["additive"],
        scales=np.array([entry["scale"] for entry in noise], float),
        per_slice=np.array([entry["per_slice"] or "spectrum" in entry for entry in noise], bool),
        initial=target.initial,
        final=target.final,
        fidelity=target.fidelity,
        up_to_local_z="up_to" in keys["target"],
        typical_amplitude=_TYPICAL_SHARE
        * np.abs([*(ranges_of(keys) or {"": [1.0]}).values()]).max(),
        typical_step=np.max(keys["duration"])
        / keys["slices"]
        / (TYPICAL_STEPS if "filter" in keys else 1),
    )
