"""The target of a pulse: a gate, perhaps on a subspace, or the transfer of a state."""

import re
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

    The states are columns, as in `Dynamics`. `target_of` gives them in the bare basis.
    """

    initial: Complexes
    final: Complexes
    fidelity: Fidelity
    keys: Keys


def _pure_state(density: Complexes) -> Complexes:
    """Return the vector ψ of a density matrix |ψ⟩⟨ψ|, with its largest entry real and positive."""
    if np.abs(density - density.conj().T).max() > _TYPED:
        raise ValueError("a state's density matrix must be Hermitian; correct it, or give a vector")
    weights = np.linalg.eigvalsh(density)
    if weights[0] < -_TYPED or abs(weights.sum() - 1) > _TYPED:
        raise ValueError(
            "a state's density matrix has trace 1 and no eigenvalue below 0, and this has the "
            f"trace {weights.sum():.9g} and the lowest eigenvalue {weights[0]:.3g}; "
            "give a pure state, as a vector or as |ψ⟩⟨ψ|"
        )
    if weights[-1] < 1 - _TYPED:
        raise ValueError(
            f"the density matrix is mixed, with the purity {weights @ weights:.7g}, and only pure "
            "states are taken; give a vector, or |ψ⟩⟨ψ| to eight digits or more"
        )
    column = density[:, density.diagonal().real.argmax()]
    return column / np.linalg.norm(column)


def _state(given: Any, levels: int, scope: Scope) -> Complexes:
    """Read a normalised state, given as a label, a level, a vector or a pure density matrix."""
    basis = np.eye(levels, dtype=complex)
    if isinstance(given, str):
        return basis[state_level(given, levels, scope)]
    if isinstance(given, int | np.integer):
        if not 0 <= given < levels:
            raise ValueError(f"there is no level {given} of {levels}; give a bit string as text")
        return basis[int(given)]
    vector = array_of(given, scope).squeeze()
    if vector.shape == (levels, levels):
        vector = _pure_state(vector)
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
    initial, final = (_state(given[key], levels, scope) for key in ("from", "to"))
    keys = {"from": written(initial), "to": written(final)} | _basis(given)
    return Target(initial[:, None], final[:, None], "state", keys)
