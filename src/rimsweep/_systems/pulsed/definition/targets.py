"""The target of a pulse: a gate, perhaps on a subspace, or a pure or mixed state's transfer."""

import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.dynamics import Complexes, Fidelity
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import Keys, check_section, choice
from rimsweep._systems.pulsed.notation.levels import level, lowest_levels, state_level
from rimsweep._systems.pulsed.notation.numbers import real_number
from rimsweep._systems.pulsed.notation.operators import (
    array_of,
    is_operator_mapping,
    operator,
    written,
)
from rimsweep._systems.pulsed.notation.scope import PAULIS, PLAIN, Scope
from rimsweep._systems.pulsed.notation.syntax import parse

_GATE_FIDELITIES: tuple[Fidelity, ...] = ("process", "trace", "average")
_TYPED = 1e-6
"""The most by which a given gate may miss being unitary, or a state being normalised.

It is then made exactly so.
"""
_EXACT = 1e-13
_ROTATION = re.compile(r"(R[XYZ]|CPHASE)\s*(\(.*\))", re.IGNORECASE | re.DOTALL)


def _controlled(gate: Complexes) -> Complexes:
    """Return the controlled version of a gate, with the first qubit as the control."""
    zeros = np.zeros_like(gate)
    return np.block([[np.eye(len(gate)), zeros], [zeros, gate]])


def _exchanging(block: Complexes) -> Complexes:
    """Return the two-qubit gate that acts as `block` on 01 and 10, and leaves 00 and 11 alone."""
    gate = np.eye(4, dtype=complex)
    gate[1:3, 1:3] = block
    return gate


@cache
def _named_gates() -> dict[str, Complexes]:
    one, x, y, z = PAULIS.values()
    root_x = ((1 + 1j) * one + (1 - 1j) * x) / 2
    gates = {
        "H Hadamard": (x + z) / np.sqrt(2),
        "NOT": x,
        "S": np.diag([1, 1j]),
        "T": np.diag([1, np.exp(0.25j * np.pi)]),
        "SX sqrtX": root_x,
        "CNOT CX": _controlled(x),
        "CY": _controlled(y),
        "CZ": _controlled(z),
        "SWAP": _exchanging(x),
        "iSWAP": _exchanging(1j * x),
        "sqrtSWAP": _exchanging(root_x),
        "sqrtiSWAP": _exchanging((one + 1j * x) / np.sqrt(2)),
        "Toffoli CCX CCNOT": _controlled(_controlled(x)),
        "CCZ": _controlled(_controlled(z)),
        "Fredkin CSWAP": _controlled(_exchanging(x)),
    }
    named = {name: gate for names, gate in gates.items() for name in names.split()}
    return {name.lower(): gate for name, gate in (PAULIS | named).items()}


class Target(NamedTuple):
    """A target: the states to start from and to reach, its fidelity, and its canonical keys.

    The states are columns, as in `Dynamics`. `target_of` gives them in the bare basis. For the
    fidelity `observable`, they are the density matrix and the observable as they were given.
    """

    initial: Complexes
    final: Complexes
    fidelity: Fidelity
    keys: Keys


def _vector_or_matrix(matrix: Complexes, is_start: bool) -> Complexes:
    """Check a density matrix, or an observable, and return the vector ψ if it is |ψ⟩⟨ψ|.

    That vector's largest entry is real and positive.
    """
    if np.abs(matrix - matrix.conj().T).max() > _TYPED * max(np.abs(matrix).max(), is_start):
        what = "a state's density matrix" if is_start else "a density matrix or an observable"
        raise ValueError(f"{what} must be Hermitian; correct it, or give a vector")
    weights = np.linalg.eigvalsh(matrix)
    is_density = weights[0] >= -_TYPED and abs(weights.sum() - 1) <= _TYPED
    if is_start and not is_density:
        raise ValueError(
            "a state's density matrix has trace 1 and no eigenvalue below 0, and this has the "
            f"trace {weights.sum():.9g} and the lowest eigenvalue {weights[0]:.3g}; "
            "write a deviation such as XI as (II + XI)/4"
        )
    if not is_density or weights[-1] < 1 - _TYPED:
        if np.ptp(weights) <= _TYPED * np.abs(weights).max():
            raise ValueError("a multiple of the identity is the same after any pulse; give another")
        return (matrix + matrix.conj().T) / 2
    column = matrix[:, matrix.diagonal().real.argmax()]
    return column / np.linalg.norm(column)


def _is_operator(text: str) -> bool:
    with suppress(ValueError):
        return parse(text).is_operator
    return False


def _state(given: Any, levels: int, scope: Scope, is_start: bool) -> Complexes:
    """Read a label, a level, a vector or an operator, as a normalised vector or else a matrix."""
    basis = np.eye(levels, dtype=complex)
    if isinstance(given, str) and not _is_operator(given):
        return basis[state_level(given, levels, scope)]
    if isinstance(given, int | np.integer):
        if not 0 <= given < levels:
            raise ValueError(f"there is no level {given} of {levels}; give a bit string as text")
        return basis[int(given)]
    vector = operator(given, scope) if isinstance(given, str) else array_of(given, scope).squeeze()
    if (
        vector.shape == (levels, levels)
        and (vector := _vector_or_matrix(vector, is_start)).ndim > 1
    ):
        return vector
    if vector.shape != (levels,):
        raise ValueError(f"a state needs {levels} entries, got the shape {vector.shape}")
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > _TYPED:
        raise ValueError(f"a state must have length 1, got {norm:.9g}; divide by that")
    return vector if abs(norm - 1) < _EXACT else vector / norm


def _rotation(name: str, angle: float) -> Complexes:
    if name == "CPHASE":
        return np.diag([1, 1, 1, np.exp(1j * angle)])
    return np.cos(angle / 2) * PAULIS["I"] - 1j * np.sin(angle / 2) * PAULIS[name[1]]


def _gate(given: Any, scope: Scope) -> Complexes:
    """Read a gate, given by its name, as a rotation such as `RX(pi/2)`, or as an operator."""
    gates = _named_gates()
    if isinstance(given, str) and given.strip().lower() in gates:
        return gates[given.strip().lower()]
    if isinstance(given, str) and (match := _ROTATION.fullmatch(given.strip())):
        return _rotation(match[1].upper(), real_number(match[2], scope))
    if isinstance(given, str) and given.isalpha() and set(given) - set(PAULIS):
        raise ValueError(f"unknown gate {given!r}; give a matrix, or {suggestion(given, gates)}")
    return operator(given, scope)


def _unitary(gate: Complexes) -> Complexes:
    """Return the unitary nearest to a gate, and refuse a gate that is far from unitary."""
    miss = np.abs(gate.conj().T @ gate - np.eye(len(gate))).max()
    if miss > _TYPED:
        raise ValueError(
            f"the gate is not unitary: G†G is {miss:.2g} from the identity; "
            "correct it, or give its entries to eight digits or more"
        )
    left, _, right = np.linalg.svd(gate)
    return gate if miss < _EXACT else left @ right


def _subspace(given: Any, levels: int, scope: Scope) -> list[int]:
    if not isinstance(given, str) or given != "computational":
        return [level(one, levels, scope) for one in np.array(given, object).flat]
    if not (sizes := scope.sizes(levels)):
        raise ValueError("`computational` needs `subsystems`; give them, or list the levels")
    return lowest_levels((2,) * len(sizes), sizes)


def _basis(given: Keys) -> Keys:
    basis = choice(given.get("basis") or "bare", ("bare", "dressed"), "basis")
    return {"basis": basis} if basis == "dressed" else {}


def _gate_target(given: Keys, levels: int, scope: Scope) -> Target:
    check_section(given, sections.GATE)
    gate, fidelity = _gate(given["gate"], scope), given.get("fidelity") or "process"
    if fidelity not in _GATE_FIDELITIES:
        raise ValueError(f"unknown fidelity {fidelity!r}; {suggestion(fidelity, _GATE_FIDELITIES)}")
    subspace = list(range(levels))
    if given.get("subspace") is not None:
        subspace = _subspace(given["subspace"], levels, scope)
        if len(set(subspace)) < max(len(subspace), 2):
            raise ValueError(f"the subspace {subspace} needs two or more levels, each once")
        if len(gate) == levels > len(subspace):
            gate = gate[np.ix_(subspace, subspace)]
    if len(gate) != len(subspace):
        whole = "the system" if len(subspace) == levels else "the subspace"
        raise ValueError(
            f"the gate has {len(gate)} levels and {whole} {len(subspace)}; "
            "give a gate of that size, or name its levels as in `subspace: [0, 1]`"
        )
    gate, initial = _unitary(gate), np.eye(levels, dtype=complex)[:, subspace]
    keys = {"gate": written(gate), "fidelity": fidelity, "subspace": subspace} | _basis(given)
    if given.get("up_to") is not None:
        keys["up_to"] = choice(given["up_to"], ("local-z",), "up_to")
        if len(gate).bit_count() > 1:
            raise ValueError(f"local-z is for qubits, and the gate has {len(gate)} levels; drop it")
    return Target(initial, initial @ gate, fidelity, keys)


def target_of(given: Any, levels: int, scope: Scope = PLAIN) -> Target:
    """Check a system's `target`, and return it in the bare basis.

    A gate may stand alone, without the key `gate`.
    """
    if not isinstance(given, dict) or is_operator_mapping(given):
        given = {"gate": given}
    if not {"from", "to"} & set(given):
        return _gate_target(given, levels, scope)
    check_section(given, sections.TRANSFER)
    initial, final = (_state(given[key], levels, scope, key == "from") for key in ("from", "to"))
    keys = {"from": written(initial), "to": written(final)} | _basis(given)
    if initial.ndim == final.ndim == 1:
        return Target(initial[:, None], final[:, None], "state", keys)
    density, observable = (x if x.ndim > 1 else np.outer(x, x.conj()) for x in (initial, final))
    return Target(density, observable, "observable", keys)


def ends_as_arrays(target: Target) -> dict[str, Any]:
    """Return the fields of a `Dynamics` that describe this target.

    An observable is scaled so that unitaries give it means from 0 to 1. The initial states are then
    those that the density matrix fills above its floor, and the final ones the best for them.
    """
    if target.fidelity != "observable":
        return {"initial": target.initial, "final": target.final, "fidelity": target.fidelity}
    density = target.initial / np.trace(target.initial).real
    (weights, states), (values, best) = map(np.linalg.eigh, (density, target.final))
    lowest, highest = weights[::-1] @ values, weights @ values
    filled = weights > weights[0] + _EXACT
    return {
        "initial": states[:, filled],
        "final": best[:, filled],
        "fidelity": target.fidelity,
        "density": density,
        "observable": (target.final - lowest * np.eye(len(density))) / (highest - lowest),
    }
