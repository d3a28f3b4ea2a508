"""Scalar expressions evaluated on arrays, with their exact derivatives.

Some trees become one list of operations, in which each shared part is worked out once. A value is
real unless an imaginary number goes into it, so the root of a negative one is NaN. The change of a
result is `slope·change` of an argument, or the real part of that if the result is real.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from rimsweep._systems.pulsed.notation import syntax
from rimsweep._systems.pulsed.notation.syntax import Node

Value = Any
"""A number, or an array. All those of one evaluation broadcast together."""

_ROUNDING = 1e-7
"""How far below 0 the argument of a root counts as 0, as a share of the largest beside it."""


def _root_of(base: Value) -> Value:
    """Return the argument of a root, with 0 where only rounding has made it negative."""
    if np.iscomplexobj(base) or not np.fmin.reduce(base, None) < 0:
        return base
    return np.where(base < -_ROUNDING * np.fmax.reduce(base, None), base, np.maximum(base, 0))


def _finite(slope: Value) -> Value:
    """Return a slope with 0 at a cusp, such as a root has at 0."""
    return np.where(np.isfinite(slope), slope, 0)


class Operation(NamedTuple):
    """A function, and its slope by each argument as a function of its result and arguments."""

    function: Callable[..., Value]
    slopes: tuple[Callable[..., Value], ...]


_OPERATIONS = {
    "+": Operation(np.add, (lambda *_: 1.0, lambda *_: 1.0)),
    "-": Operation(np.negative, (lambda *_: -1.0,)),
    "*": Operation(np.multiply, (lambda _, a, b: b, lambda _, a, b: a)),
    "/": Operation(np.divide, (lambda _, a, b: 1 / b, lambda y, a, b: -y / b)),
    "**": Operation(
        lambda a, b: np.power(_root_of(a) if np.any(np.real(b) % 1) else a, b),
        (lambda _, a, b: _finite(b * a ** (b - 1)), lambda y, a, b: _finite(y * np.log(a))),
    ),
    "sqrt": Operation(lambda x: np.sqrt(_root_of(x)), (lambda y, x: _finite(0.5 / y),)),
    "exp": Operation(np.exp, (lambda y, x: y,)),
    "sin": Operation(np.sin, (lambda y, x: np.cos(x),)),
    "cos": Operation(np.cos, (lambda y, x: -np.sin(x),)),
    "tanh": Operation(np.tanh, (lambda y, x: 1 - y * y,)),
    "log": Operation(np.log, (lambda y, x: 1 / x,)),
    "abs": Operation(np.abs, (lambda y, x: _finite(np.conj(x) / y),)),
    # The rest cannot be written in a file.
    "real": Operation(np.real, (lambda *_: 1.0,)),
    "imag": Operation(np.imag, (lambda *_: -1j,)),
    "positive": Operation(lambda x: np.maximum(x, 0), (lambda y, x: x >= 0,)),
}
_LINEAR = ("+", "-", "real", "imag")


def _like(change: Value, result: Value) -> Value:
    return change if np.iscomplexobj(result) else np.real(change)


class Formulas:
    """Some scalar trees, ready to be evaluated.

    A name stands for its tree in `definitions`, or else for an input. Every number, input and
    operation has a *slot*, which is its place in the list of values that `evaluated` gives.
    """

    def __init__(
        self, trees: Iterable[Node], definitions: Mapping[str, Node] | None = None
    ) -> None:
        self._slots: dict[Any, int] = {}
        self._inputs: dict[str, int] = {}
        self._numbers: list[Value] = []
        self._needs: list[frozenset[str]] = []
        self.steps: list[tuple[int, str, tuple[int, ...]]] = []
        """Each operation in order: its result's slot, its name, and its arguments' slots."""
        self._defined: dict[str, int] = {}
        trees, definitions = list(trees), definitions or {}
        needs = {
            name: sorted(tree.names & definitions.keys()) for name, tree in definitions.items()
        }
        order, used = (
            [*TopologicalSorter(needs).static_order()],
            {n for t in trees for n in t.names},
        )
        for name in reversed(order):
            used.update(needs[name] if name in used else ())
        for name in filter(used.__contains__, order):
            self._defined[name] = self._slot_of(definitions[name])
        self.results = [*map(self._slot_of, trees)]
        """The slots of the trees' values."""

    def _slot(self, key: Any, number: Value, needs: Iterable[str]) -> int:
        if key not in self._slots:
            self._slots[key] = len(self._numbers)
            self._numbers.append(number)
            self._needs.append(frozenset(needs))
        return self._slots[key]

    def _step(self, name: str, *arguments: int) -> int:
        if (key := (name, arguments)) not in self._slots:
            self.steps.append((len(self._numbers), name, arguments))
        return self._slot(key, None, (need for at in arguments for need in self._needs[at]))

    def _slot_of(self, node: Node) -> int:
        """Add a tree's operations to the list, and return the slot of its value."""
        parts = [*map(self._slot_of, node.parts)]
        match node:
            case syntax.Number(value=value):
                return self._slot(value, value if value.imag else np.float64(value.real), ())
            case syntax.Name(name=name) if name in self._defined:
                return self._defined[name]
            case syntax.Name(name=name):
                return self._inputs.setdefault(name, self._slot(name, None, [name]))
            case syntax.Call():
                return self._step(node.function, *parts)
            case syntax.Negative() | syntax.Power():
                return self._step("**" if parts[1:] else "-", *parts)
        slot = parts[0]
        for place, part in enumerate(parts[1:], 1):
            is_product = isinstance(node, syntax.Product)
            divides = isinstance(node, syntax.Product) and node.divides[place]
            slot = self._step("/" if divides else "*" if is_product else "+", slot, part)
        return slot

    @property
    def inputs(self) -> set[str]:
        return set(self._inputs)

    def needs(self, slot: int) -> frozenset[str]:
        """Return the inputs that a slot's value depends on."""
        return self._needs[slot]

    def nonlinear_in(self, names: Set[str]) -> set[str]:
        """Return those of these inputs in which the results are not linear, taken together."""
        found: set[str] = set()
        for slot, name, arguments in self.steps:
            uses = [bool(self._needs[at] & names) for at in arguments]
            is_scaling = (name == "*" and not all(uses)) or (name == "/" and not uses[1])
            if not (is_scaling or name in _LINEAR):
                found |= self._needs[slot] & names
        return found

    def evaluated(self, inputs: Mapping[str, Value]) -> list[Value]:
        """Return the value of every slot. Where one is not finite, no warning is raised."""
        values = list(self._numbers)
        for name, slot in self._inputs.items():
            values[slot] = inputs[name]
        with np.errstate(all="ignore"):
            for slot, name, arguments in self.steps:
                values[slot] = _OPERATIONS[name].function(*[values[at] for at in arguments])
        return values

    def __call__(self, inputs: Mapping[str, Value]) -> list[Value]:
        values = self.evaluated(inputs)
        return [values[slot] for slot in self.results]

    def pushed_forward(self, values: Sequence[Value], name: str) -> list[Value]:
        """Return every slot's derivative by one input, at these values of the slots."""
        changes: list[Value] = [
            float(slot == self._inputs.get(name)) for slot in range(len(values))
        ]
        with np.errstate(all="ignore"):
            for slot, operation, arguments in self.steps:
                known = values[slot], *(values[at] for at in arguments)
                for at, slope in zip(arguments, _OPERATIONS[operation].slopes, strict=True):
                    if name in self._needs[at]:
                        changes[slot] = changes[slot] + _like(slope(*known) * changes[at], known[0])
        return changes

    def pulled_back(
        self, values: Sequence[Value], by_result: Iterable[Value], names: Set[str]
    ) -> dict[str, Value]:
        """Convert a real function's slopes by the results into its slopes by these inputs.

        Nothing is summed over the axes along which an input was broadcast.
        """
        slopes: dict[int, Value] = {}

        def add(slot: int, slope: Value) -> None:
            slope = _like(slope, values[slot])
            slopes[slot] = slopes[slot] + slope if slot in slopes else slope

        with np.errstate(all="ignore"):
            for slot, slope in zip(self.results, by_result, strict=True):
                if self._needs[slot] & names:
                    add(slot, slope)
            for slot, name, arguments in reversed(self.steps):
                if (own := slopes.pop(slot, None)) is None:
                    continue
                known = values[slot], *(values[at] for at in arguments)
                for at, slope in zip(arguments, _OPERATIONS[name].slopes, strict=True):
                    if self._needs[at] & names:
                        add(at, own if name in ("+", "real") else own * slope(*known))
        return {name: slopes.get(self._inputs.get(name, -1), 0.0) for name in names}
