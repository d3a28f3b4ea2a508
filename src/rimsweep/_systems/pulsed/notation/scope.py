"""The meaning of the names in a system file: its parameters, its subsystems and its files."""

import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from rimsweep._errors import suggestion
from rimsweep._systems.pulsed.dynamics import Complexes

PAULIS = {
    "I": np.eye(2, dtype=complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], complex),
}


@cache
def _named_operators(levels: int) -> dict[str, np.ndarray]:
    lowering = np.diag(np.sqrt(np.arange(1, levels)), 1)
    known = {"a": lowering, "adag": lowering.T, "n": np.diag(np.arange(levels))}
    return known | {axis.lower(): np.pad(PAULIS[axis], (0, levels - 2)) for axis in "XYZ"}


@dataclass(frozen=True)
class Scope:
    """The parameters and subsystems that expressions may name, and the folder where paths start."""

    folder: Path = Path()
    parameters: dict[str, complex] = field(default_factory=dict)
    subsystems: dict[str, int] = field(default_factory=dict)
    """The number of levels of each subsystem. The first is the leftmost Kronecker factor."""
    definitions: dict[str, str] = field(default_factory=dict)
    """The expressions of the parameters that are defined from others."""
    variables: tuple[str, ...] = ()
    """The names that stay open in a coefficient: `t`, controls, and parameters that noise moves."""

    @property
    def plain_parameters(self) -> dict[str, complex | np.float64]:
        """The parameters' values, as real numbers wherever they have no imaginary part."""
        return {name: x if x.imag else np.float64(x.real) for name, x in self.parameters.items()}

    def sizes(self, levels: int) -> tuple[int, ...]:
        """Return the number of levels of each part that has a digit in a state's label.

        The parts are the subsystems. Without any, they are qubits if `levels` is a power of 2, and
        else there are none.
        """
        qubits = levels.bit_length() - 1
        return tuple(self.subsystems.values()) or (2,) * qubits * (levels == 2**qubits)

    def named_operator(self, subsystem: str, name: str) -> Complexes:
        """Return a subsystem's operator, such as `a` or `n`, as a matrix on the whole system."""
        known = _named_operators(self.subsystems[subsystem])
        if name not in known:
            raise ValueError(
                f"{subsystem} has no operator {name!r}; {suggestion(name, [*known, 'op'])}"
            )
        return self._embedded(subsystem, known[name])

    def transition(self, subsystem: str, row: complex, column: complex) -> Complexes:
        """Return a subsystem's operator |row⟩⟨column|, as a matrix on the whole system."""
        levels = self.subsystems[subsystem]
        if row not in range(levels) or column not in range(levels):
            raise ValueError(f"{subsystem}.op takes two of the levels 0 to {levels - 1}")
        matrix = np.zeros((levels, levels))
        matrix[int(row.real), int(column.real)] = 1
        return self._embedded(subsystem, matrix)

    def _embedded(self, subsystem: str, matrix: np.ndarray) -> Complexes:
        """Return the Kronecker product of a subsystem's matrix with the others' identities."""
        sizes, place = list(self.subsystems.values()), list(self.subsystems).index(subsystem)
        before, after = math.prod(sizes[:place]), math.prod(sizes[place + 1 :])
        whole = np.zeros(2 * (before, len(matrix), after), complex)
        np.einsum("aibajb->abij", whole)[:] = matrix
        return whole.reshape(2 * (math.prod(sizes),))


PLAIN = Scope()
