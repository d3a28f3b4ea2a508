"""What a pulse is to achieve: a gate, perhaps on a subspace, or the transfer of a state."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.dynamics import Complexes, Fidelity
from rimsweep._systems.pulsed.expressions import PAULIS
from rimsweep._systems.pulsed.numbers import could_be_bits, digits_of, labelled_level, level
from rimsweep._systems.pulsed.operators import (
    array_of,
    check_keys,
    is_operator_mapping,
    operator,
    written,
)

_GATE_FIDELITIES: tuple[Fidelity, ...] = ("process", "trace", "average")
_TYPED = 1e-6
"""How far from unitary a gate, or from normalised a state, may be. It is then made exactly so."""
_EXACT = 1e-13


def _controlled(gate: Complexes) -> Complexes:
    """The control is the first qubit."""
    zeros = np.zeros_like(gate)
    return np.block([[np.eye(len(gate)), zeros], [zeros, gate]])


def _exchanging(block: Complexes) -> Complexes:
    """The two-qubit gate that acts so on 01 and 10, and leaves 00 and 11."""
    gate = np.eye(4, dtype=complex)
    gate[1:3, 1:3] = block
    return gate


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
    """The columns to start from and to reach, as in `Dynamics`, and the same as plain keys."""

    initial: Complexes
    final: Complexes
    fidelity: Fidelity
    keys: dict[str, Any]


def _basis_level(text: str, levels: int) -> int:
    """A bit string has a digit for each qubit. No such string is a level too, bar 0 and 1."""
    if (labelled := labelled_level(text, levels)) is not None:
        return labelled
    qubits, digits = levels.bit_length() - 1, digits_of(text)
    if re.fullmatch(r"0|[1-9]\d?", digits) and int(digits) < levels and not could_be_bits(text):
        return int(digits)
    bits = f"a string of {qubits} bits such as '{'0' * qubits}', " * (levels == 2**qubits)
    raise ValueError(
        f"{text!r} is no state of {levels} levels; give {bits}"
        f"a level from 0 to {levels - 1} without quotes, or a vector"
    )


def _state(given: Any, levels: int, folder: Path) -> Complexes:
    basis = np.eye(levels, dtype=complex)
    if isinstance(given, str):
        return basis[_basis_level(given, levels)]
    if isinstance(given, int | np.integer):
        if not 0 <= given < levels:
            raise ValueError(f"there is no level {given} of {levels}; give a bit string as text")
        return basis[int(given)]
    vector = array_of(given, folder).squeeze()
    if vector.shape != (levels,):
        raise ValueError(f"a state needs {levels} entries, got the shape {vector.shape}")
    norm = np.linalg.norm(vector)
    if abs(norm - 1) > _TYPED:
        raise ValueError(f"a state must have length 1, got {norm:.9g}; divide by that")
    return vector if abs(norm - 1) < _EXACT else vector / norm


def _gate(given: Any, folder: Path) -> Complexes:
    gates = _named_gates()
    if isinstance(given, str) and given.strip().lower() in gates:
        return gates[given.strip().lower()]
    if isinstance(given, str) and given.isalpha() and set(given) - set(PAULIS):
        raise ValueError(f"unknown gate {given!r}; give a matrix, or {suggestion(given, gates)}")
    return operator(given, folder)


def _unitary(gate: Complexes) -> Complexes:
    miss = np.abs(gate.conj().T @ gate - np.eye(len(gate))).max()
    if miss > _TYPED:
        raise ValueError(
            f"the gate is not unitary: G†G is {miss:.2g} from the identity; "
            "correct it, or give its entries to eight digits or more"
        )
    left, _, right = np.linalg.svd(gate)
    return gate if miss < _EXACT else left @ right


def _gate_target(given: dict[str, Any], levels: int, folder: Path) -> Target:
    check_keys(given, ("gate", "fidelity", "subspace"), ("gate",))
    gate, fidelity = _gate(given["gate"], folder), given.get("fidelity") or "process"
    if fidelity not in _GATE_FIDELITIES:
        raise ValueError(f"unknown fidelity {fidelity!r}; {suggestion(fidelity, _GATE_FIDELITIES)}")
    subspace = list(range(levels))
    if given.get("subspace") is not None:
        subspace = [level(one, levels) for one in np.array(given["subspace"], object).flat]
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
    keys = {"gate": written(gate), "fidelity": fidelity, "subspace": subspace}
    return Target(initial, initial @ gate, fidelity, keys)


def target_of(given: Any, levels: int, folder: Path) -> Target:
    """A gate may stand alone, without the key `gate`."""
    if not isinstance(given, dict) or is_operator_mapping(given):
        given = {"gate": given}
    if not {"from", "to"} & set(given):
        return _gate_target(given, levels, folder)
    check_keys(given, ("from", "to"), ("from", "to"))
    initial, final = (_state(given[key], levels, folder) for key in ("from", "to"))
    keys = {"from": written(initial), "to": written(final)}
    return Target(initial[:, None], final[:, None], "state", keys)
