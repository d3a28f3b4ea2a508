"""A whole system as fixed operators, each with a formula for its strength or its rate.

The formulas' inputs are the time, each control as it leaves the filter, and each error γ. So flux,
carriers and noise on anything are one mechanism. Terms that share an operator share its strength.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import scope_in, term_in
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings
from rimsweep._systems.pulsed.definition.parameters import TIME
from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.notation import syntax
from rimsweep._systems.pulsed.notation.formulas import Formulas
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.syntax import Node
from rimsweep._systems.pulsed.notation.terms import ONE, Term, coefficient, times
from rimsweep._systems.pulsed.steps.noise import single_errors

_DIGITS = 13
"""The digits in which two operators must agree, up to a factor, to count as one."""
_ROUNDING = 1e-15

Products = Iterable[tuple[Node, Complexes]]


def _name(text: str) -> Node:
    return syntax.Name((), text)


def _number(value: complex) -> Node:
    return syntax.Number((), complex(value))


def _sum(*parts: Node) -> Node:
    return syntax.Sum(parts) if parts[1:] else parts[0]


def _minus(node: Node) -> Node:
    return syntax.Negative((node,))


def _merged(products: Products) -> list[tuple[Node, Complexes]]:
    """Add up the Hermitian operators that share a strength, and then the strengths that share one.

    Each operator's largest part is then 1.
    """
    by_strength: dict[Node, Complexes] = {}
    for strength, matrix in products:
        by_strength[strength] = by_strength.get(strength, 0) + matrix
    shared: dict[bytes, tuple[list[Node], Complexes]] = {}
    for strength, matrix in by_strength.items():
        parts = np.ascontiguousarray(matrix).view(float).ravel()
        if size := parts[(np.abs(parts) >= (1 - 1e-9) * np.abs(parts).max()).argmax()]:
            key = (np.round(parts / size, _DIGITS) + 0.0).tobytes()
            shared.setdefault(key, ([], matrix / size))[0].append(times(_number(size), strength))
    return [(_sum(*strengths), matrix) for strengths, matrix in shared.values()]


class Coefficients:
    """The fixed `terms` and `jumps` of a system, and the formulas of their strengths and rates."""

    def __init__(self, keys: Keys) -> None:
        self._keys, self._scope = keys, scope_in(keys)
        self._errors = single_errors(keys["noise"])
        self.controls = [f"control {name}" for name in keys["controls"]]
        self.errors = [f"γ {place}" for place in range(len(self._errors))]
        """With `controls` and the time, the names of the formulas' inputs."""
        self._complex = {name for name, value in self._scope.parameters.items() if value.imag}
        for name in filter(self._scope.variables.__contains__, self._scope.definitions):
            if self._is_complex(coefficient(self._scope.definitions[name], self._scope)):
                self._complex.add(name)
        terms, jumps = _merged(self._hamiltonian()), list(self._dissipation())
        if not terms:
            terms.append((ONE, 0 * next(self._hamiltonian())[1]))
        self.terms = np.array([matrix for _, matrix in terms])
        self.jumps = np.reshape([own for _, own in jumps], (-1, *self.terms.shape[1:])) + 0j
        self._trees = [tree for tree, _ in terms + jumps]

    def _under_noise(self, nominal: Node, key: str, name: str) -> Node:
        """Return a value times 1 + γ for each relative error on it, plus each additive error."""
        own: dict[str, list[Node]] = {"relative": [ONE], "additive": []}
        for (_, entry), error in zip(self._errors, self.errors, strict=True):
            if name in np.atleast_1d(entry.get(key, [])):
                own[entry["kind"]].append(_name(error))
        return _sum(times(nominal, _sum(*own["relative"])), *own["additive"])

    def definitions(self, has_control_noise: bool = True) -> dict[str, Node]:
        """Return the tree that each name in a coefficient stands for, under noise."""
        scope, found = self._scope, {}
        for name, played in zip(self._keys["controls"], map(_name, self.controls), strict=True):
            noisy = self._under_noise(played, "terms", name) if has_control_noise else played
            found[f"amplitude {name}"] = noisy
            if name in scope.variables and name not in (*scope.parameters, TIME):
                found[name] = noisy
        for name in filter(scope.variables.__contains__, scope.parameters):
            nominal = _number(scope.parameters[name])
            if name in scope.definitions:
                nominal = coefficient(scope.definitions[name], scope)
            found[name] = self._under_noise(nominal, "parameter", name)
        return found

    def _is_complex(self, tree: Node) -> bool:
        has_imaginary = any(getattr(node, "value", 0).imag for node in tree.walk())
        return has_imaginary or bool(tree.names & self._complex)

    def _parts(self, tree: Node) -> tuple[Node, Node]:
        """Return the trees of a coefficient's real and imaginary parts."""
        if self._is_complex(tree):
            return syntax.Call((tree,), "real"), syntax.Call((tree,), "imag")
        return tree, _number(0)

    def _hermitian(self, gain: Node, term: Term) -> Products:
        """Yield a term's Hermitian part, times a real gain, as real strengths and operators."""
        for tree, matrix in term.operators.items():
            halves = (matrix + matrix.conj().T) / 2, 0.5j * (matrix - matrix.conj().T)
            for part, half in zip(self._parts(tree), halves, strict=True):
                if part != _number(0):
                    yield times(gain, part), half * (np.abs(half) > _ROUNDING * np.abs(matrix))

    def _hamiltonian(self) -> Iterator[tuple[Node, Complexes]]:
        keys = self._keys
        gains = [(_name(f"amplitude {name}"), own) for name, own in keys["controls"].items() if own]
        gains += [(self._under_noise(ONE, "terms", k), own) for k, own in keys["drift"].items()]
        for (_, entry), error in zip(self._errors, self.errors, strict=True):
            gains += [(_name(error), entry["operator"])] if "operator" in entry else []
        for gain, given in gains:
            yield from self._hermitian(gain, term_in(given, keys))

    def _dissipation(self) -> Iterator[tuple[Node, Complexes]]:
        """Yield fixed jump operators with their rates, which together are the dissipation.

        The dissipator D of L = Σ c·A is quadratic in the c. For two parts A and B with
        c·c′* = p + iq, the cross terms are p·D[A + B] + q·D[A − iB] − (p + q)·(D[A] + D[B]). So a
        rate here may be negative, though the whole is not.
        """
        for jump in self._keys["dissipation"]:
            given = jump["rate"]
            nominal = coefficient(given, self._scope) if isinstance(given, str) else _number(given)
            noisy = self._under_noise(self._parts(nominal)[0], "terms", jump["name"])
            operators = term_in(jump["operator"], self._keys, is_jump=True).operators
            parts = [
                (*self._parts(times(_number(size), tree)), matrix / size)
                for tree, matrix in operators.items()
                if (size := np.abs(matrix).max())
            ]
            own = [[_sum(times(re, re), times(im, im))] for re, im, _ in parts]
            products = []
            for (k, (a, b, first)), (j, (c, d, second)) in combinations(enumerate(parts), 2):
                crossed = [(_sum(times(a, c), times(b, d)), first + second)]
                if not b == d == _number(0):
                    crossed.append((_sum(times(b, c), _minus(times(a, d))), first - 1j * second))
                products += crossed
                for weights in (own[k], own[j]):
                    weights += [_minus(weight) for weight, _ in crossed]
            products += [
                (_sum(*weights), part[2]) for weights, part in zip(own, parts, strict=True)
            ]
            for weight, matrix in products or [(ONE, reduce(np.add, operators.values()))]:
                yield times(syntax.Call((noisy,), "positive"), weight), matrix

    @cached_property
    def formulas(self) -> Formulas:
        """The formulas of the terms' strengths, and then of the jumps' rates."""
        return Formulas(self._trees, self.definitions())

    @cached_property
    def without_control_noise(self) -> Formulas:
        """The same formulas, with the controls as they leave the filter."""
        return Formulas(self._trees, self.definitions(has_control_noise=False))

    @cached_property
    def settings(self) -> Formulas:
        """The formulas of the filter's settings that noise moves."""
        trees = (coefficient(text, self._scope) for text in moving_settings(self._keys).values())
        return Formulas((self._parts(tree)[0] for tree in trees), self.definitions())

    @cached_property
    def nonlinear(self) -> list[bool]:
        """Whether each control acts other than in proportion to its amplitude."""
        found = self.formulas.nonlinear_in({*self.controls})
        return [name in found for name in self.controls]

    @property
    def is_timed(self) -> bool:
        """Whether any strength or rate depends on the time itself."""
        return TIME in self.formulas.inputs
