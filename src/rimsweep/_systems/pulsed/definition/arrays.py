"""The conversion of a system's canonical keys to the arrays that the kernels take."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from rimsweep._systems.pulsed.definition.dressing import dressed, mixing
from rimsweep._systems.pulsed.definition.instrument import ranges_of
from rimsweep._systems.pulsed.definition.parameters import (
    noisy_parameters,
    scope_from,
    with_variables,
)
from rimsweep._systems.pulsed.definition.targets import Target, ends_as_arrays, target_of
from rimsweep._systems.pulsed.dynamics import Complexes, Dynamics
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.levels import label_of
from rimsweep._systems.pulsed.notation.operators import (
    array_of,
    hermitian,
    operator,
    term_of,
    varies,
)
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.terms import ONE, Term

_Items = tuple[tuple[str, Any], ...]
_Names = tuple[str, ...]

_MOST_MIXING = 1e-5
_TYPICAL_SHARE = 0.5
"""A typical amplitude, as a share of the largest that the bounds allow."""
TYPICAL_STEPS = 4
"""The usual number of steps in a slice of a filtered pulse, for estimates of the cost.

It is also the usual number of steps in each cell that a search gives a noise process.
"""
LOWER_ELEMENTS, STAYS_INSIDE = "lower_elements", "stays_inside"
"""Two keys that no file may hold, with which a system is changed for a diagnosis.

The first has, by subsystem, the share by which its matrix elements fall with each higher level. The
second replaces the fidelity by the population that stays in the subspace.
"""


@lru_cache(maxsize=16)
def _scope(parameters: _Items, subsystems: _Items, noisy: _Names, controls: _Names) -> Scope:
    scope = replace(scope_from(dict(parameters)), subsystems=dict(subsystems))
    return with_variables(scope, noisy, controls)


def scope_in(keys: Keys) -> Scope:
    """Return the scope in which a system's canonical terms are read. It must not be changed."""
    items = (tuple(keys.get(name, {}).items()) for name in ("parameters", "subsystems"))
    return _scope(*items, tuple(noisy_parameters(keys["noise"])), tuple(keys["controls"]))


def operators_of(keys: Keys) -> list[Any]:
    """Return the canonical spelling of every operator in a system's H, noise and dissipation."""
    added = (
        entry["operator"] for entry in keys["noise"] + keys["dissipation"] if "operator" in entry
    )
    return [*keys["drift"].values(), *filter(None, keys["controls"].values()), *added]


def _with_lower_elements(matrix: Complexes, keys: Keys) -> Complexes:
    """Return a matrix with the subsystems' higher elements lowered, if the keys ask for that."""
    for name, share in keys.get(LOWER_ELEMENTS, {}).items():
        sizes = keys["subsystems"]
        levels = np.indices([*sizes.values()])[[*sizes].index(name)].ravel()
        factors = np.r_[0, np.cumsum(np.log1p(-np.minimum(share * np.arange(sizes[name]), 0.9)))]
        matrix = matrix * np.exp(-np.abs(factors[levels, None] - factors[levels]))
    return matrix


def matrix_of(given: object, keys: Keys, is_jump: bool = False) -> Complexes:
    """Return the matrix of an operator that uses no variables."""
    read = (operator if is_jump else hermitian) if isinstance(given, str) else array_of
    return _with_lower_elements(read(given, scope_in(keys)), keys)


def term_in(given: object, keys: Keys, is_jump: bool = False) -> Term:
    """Return any operator of a system as coefficients times fixed matrices."""
    if not varies(given, scope := scope_in(keys)):
        return Term({ONE: matrix_of(given, keys, is_jump)})
    operators = term_of(given, scope).operators
    return Term({own: _with_lower_elements(matrix, keys) for own, matrix in operators.items()})


def drift_of(keys: Keys) -> Complexes:
    """Return H at t = 0, with every control at 0 and no noise."""
    scope = scope_in(keys)
    idle = dict.fromkeys(scope.variables, np.float64(0)) | scope.plain_parameters
    nothing = np.zeros(2 * (term_in(operators_of(keys)[0], keys).levels,), complex)
    return sum((term_in(given, keys).at(idle) for given in keys["drift"].values()), nothing)


def named_levels(target: Target) -> list[int]:
    """Return the levels in which a target's initial or final states have any amplitude."""
    return np.flatnonzero(np.hstack([target.initial, target.final]).any(axis=1)).tolist()


def ends_of(keys: Keys) -> Target:
    """Return a system's target, with its initial and final states dressed if it asks for that."""
    drift = drift_of(keys)
    target = target_of(keys["target"], len(drift))
    if "basis" not in keys["target"]:
        return target
    if not np.isfinite(drift).all():
        raise ValueError(
            "dressed states are those at t = 0 and controls of 0, where H is not finite"
        )
    levels = named_levels(target)
    states = dressed(drift, levels, scope_in(keys).sizes(len(drift)))
    ends = [states @ own[levels] for own in (target.initial, target.final)]
    if target.fidelity == "observable":
        ends = [own[:, levels] @ states.conj().T for own in ends]
    return target._replace(initial=ends[0], final=ends[1])


def bare_cautions(keys: Keys) -> Iterator[str]:
    """Yield a warning if the target uses bare states that the subsystems' coupling mixes."""
    sizes = tuple(keys.get("subsystems", {}).values())
    if (
        len(sizes) < 2
        or "basis" in keys["target"]
        or not np.isfinite(drift := drift_of(keys)).all()
    ):
        return
    levels = named_levels(ends_of(keys))
    if (mixed := mixing(drift, levels, sizes)).max() > _MOST_MIXING:
        yield (
            f"In {keys['name']}, the coupling mixes the bare state "
            f"{label_of(levels[mixed.argmax()], sizes)!r} with others by {mixed.max():.2g}. Labs "
            "prepare and read eigenstates; for those, give the target `basis: dressed`."
        )


def is_tabulated(keys: Keys) -> bool:
    """Whether a system's strengths are worked out in front of the kernels, for each sample.

    Otherwise its H is linear in the controls and the errors, and the kernels do that themselves.
    """
    target, scope = keys["target"], scope_in(keys)
    is_mixed = "from" in target and max(array_of(target[end]).ndim for end in ("from", "to")) > 1
    is_followed = is_mixed or "frame" in target or {"weak_dissipation", STAYS_INSIDE} & {*keys}
    return bool(
        is_followed or noisy_parameters(keys["noise"]) or varies(varying_parts(keys), scope)
    )


def varying_parts(keys: Keys) -> list[Any]:
    """Return all of a system's keys in which the time or a control may stand."""
    return [*operators_of(keys), *(jump["rate"] for jump in keys["dissipation"])]


def shared_fields(keys: Keys) -> dict[str, Any]:
    """Return the fields of a system's `Dynamics` that do not depend on the form of its terms."""
    noise = keys["noise"]
    ends = ends_as_arrays(ends_of(keys)) | ({"fidelity": "inside"} if STAYS_INSIDE in keys else {})
    step = np.max(keys["duration"]) / keys["slices"] / (TYPICAL_STEPS if "filter" in keys else 1)
    return ends | {
        "slices": keys["slices"],
        "scales": np.array([entry["scale"] for entry in noise], float),
        "per_slice": np.array([e["per_slice"] or "spectrum" in e for e in noise], bool),
        "up_to_local_z": "up_to" in keys["target"],
        "is_weak": "weak_dissipation" in keys,
        "typical_step": step,
    }


def dynamics_of(keys: Keys) -> Dynamics:
    """Return the arrays that the kernels take, for a system that is not tabulated.

    The terms are the controls, the drift, and the operators that only noise adds.
    """
    noise, jumps = keys["noise"], keys["dissipation"]
    added = {number: e["operator"] for number, e in enumerate(noise) if "operator" in e}
    hamiltonian = keys["controls"] | keys["drift"] | added
    names = [*hamiltonian, *(jump["name"] for jump in jumps)]
    terms = np.array([matrix_of(given, keys) for given in hamiltonian.values()])
    lindblad = [matrix_of(jump["operator"], keys, is_jump=True) for jump in jumps]
    strengths = [float(name in keys["drift"]) for name in hamiltonian]

    acts = {kind: np.zeros((len(noise), len(names))) for kind in ("relative", "additive")}
    for number, entry in enumerate(noise):
        places = [names.index(name) for name in entry.get("terms", [number])]
        acts[entry["kind"]][number, places] = 1.0
    return Dynamics(
        terms=terms,
        controls=len(keys["controls"]),
        jumps=np.array(lindblad, complex).reshape(-1, *terms.shape[1:]),
        strengths=np.array(strengths + [jump["rate"] for jump in jumps]),
        relative=acts["relative"],
        additive=acts["additive"],
        typical_amplitude=_TYPICAL_SHARE
        * np.abs([*(ranges_of(keys) or {"": [1.0]}).values()]).max(),
        **shared_fields(keys),
    )
