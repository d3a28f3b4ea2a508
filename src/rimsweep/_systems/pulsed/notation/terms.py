"""A term of the Hamiltonian as a sum of scalar coefficients times fixed operators.

A coefficient is the tree of a scalar expression, so a term knows what it depends on. All that
depends on no *variable* is worked out once, and goes into the operators.
"""

import reprlib
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice, product

import numpy as np

from rimsweep._systems.pulsed.dynamics import Complexes
from rimsweep._systems.pulsed.notation import syntax
from rimsweep._systems.pulsed.notation.expressions import Evaluator, Quantity
from rimsweep._systems.pulsed.notation.formulas import Formulas, Value
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._systems.pulsed.notation.syntax import Node

MAX_PRODUCTS = 64
"""The most coefficients that a term may expand to."""
MAX_NODES = 10_000
"""The most numbers, names and operations in one coefficient, once it is multiplied out."""
ONE = syntax.Number((), 1 + 0j)

_Products = dict[Node, Quantity]
"""The operator that each coefficient multiplies. A number means that multiple of the identity."""


@dataclass(frozen=True, eq=False)
class Term:
    """A term of the Hamiltonian, as a sum of scalar coefficients times fixed operators."""

    operators: dict[Node, Complexes]
    """The fixed operators, by their coefficients' trees, in which every name is a variable."""

    @property
    def levels(self) -> int:
        return len(next(iter(self.operators.values())))

    def at(self, values: Mapping[str, Value]) -> Complexes:
        """Return the whole matrix at these values of the variables."""
        pairs = zip(Formulas(self.operators)(values), self.operators.values(), strict=True)
        with np.errstate(all="ignore"):
            return reduce(np.add, (coefficient * matrix for coefficient, matrix in pairs))


def times(*factors: Node) -> Node:
    """Return the tree of a product of coefficients."""
    pairs = [
        pair
        for own in factors
        for pair in (
            zip(own.parts, own.divides, strict=True)
            if isinstance(own, syntax.Product)
            else [(own, False)]
        )
        if pair[0] != ONE
    ]
    if not pairs or pairs[0][1]:
        pairs.insert(0, (ONE, False))
    return syntax.Product(*zip(*pairs, strict=True)) if pairs[1:] else pairs[0][0]


class _Expansion:
    """The multiplying out of one expression, until its variables stand only in coefficients."""

    def __init__(self, text: str, scope: Scope, variables: Set[str]) -> None:
        self._evaluator, self._variables = Evaluator(text, scope), variables

    def products(self, node: Node) -> _Products:
        """Split a node into scalar coefficients, and the fixed operator that each multiplies."""
        if not node.names & self._variables:
            return {ONE: self._evaluator.quantity(node)}
        if not (node.is_operator or isinstance(node, syntax.Product | syntax.Negative)):
            return {self.coefficient(node): 1 + 0j}
        match node:
            case syntax.Sum():
                return self._collected(
                    p for part in node.parts for p in self.products(part).items()
                )
            case syntax.Negative():
                return {own: -operator for own, operator in self.products(node.parts[0]).items()}
            case syntax.Product():
                return reduce(self._multiplied, map(self._factor, node.parts, node.divides))
            case syntax.Power(parts=(base, exponent)) if count := self._whole_power(exponent):
                return reduce(self._multiplied, [self.products(base)] * count)
        culprit = min(node.names & self._variables)
        self._evaluator.refuse(
            f"is no sum of coefficients times fixed operators, as {culprit} stands inside an "
            "operator's function, power or level; move it out in front"
        )

    def coefficient(self, node: Node) -> Node:
        """Return a scalar's tree, with a number for each part that depends on no variable."""
        if not node.names & self._variables:
            return syntax.Number((), complex(self._evaluator.quantity(node)))
        if isinstance(node, syntax.Call):
            self._evaluator.check_function(node)
        return replace(node, parts=tuple(map(self.coefficient, node.parts)))

    def _whole_power(self, exponent: Node) -> int:
        """Return an exponent's value if it is whole and can be multiplied out, and else 0."""
        if exponent.is_operator or exponent.names & self._variables:
            return 0
        value = complex(self._evaluator.quantity(exponent))
        return int(value.real) if value in range(MAX_PRODUCTS) else 0

    def _factor(self, node: Node, divides: bool) -> _Products:
        """Split a factor, or the inverse of a divisor, into coefficients and their operators."""
        if not divides:
            return self.products(node)
        if node.is_operator:
            self._evaluator.refuse("divides by an operator")
        inverse = syntax.Product((ONE, node), (False, True))
        if node.names & self._variables:
            return {self.coefficient(inverse): 1 + 0j}
        return self.products(inverse)

    def _multiplied(self, left: _Products, right: _Products) -> _Products:
        return self._collected(
            (times(first, second), self._evaluator.multiplied(left[first], right[second]))
            for first, second in product(left, right)
        )

    def _collected(self, pairs: Iterable[tuple[Node, Quantity]]) -> _Products:
        """Add up the operators that have the same coefficient."""
        products: _Products = {}
        for own, operator in pairs:
            if next(islice(own.walk(), MAX_NODES, None), None):
                self._evaluator.refuse(
                    f"has a coefficient of over {MAX_NODES:,} operations; write it more simply"
                )
            is_known = own in products
            products[own] = self._evaluator.added(products[own], operator) if is_known else operator
            if len(products) > MAX_PRODUCTS:
                self._evaluator.refuse(
                    f"expands to over {MAX_PRODUCTS} coefficients; split it into several terms"
                )
        return products

    def term(self, node: Node) -> Term:
        """Return a tree as a `Term`, with any plain number made a multiple of the identity."""
        products = self.products(node)
        zeros = (np.zeros_like(each) if np.ndim(each) else 0j for each in products.values())
        zero = reduce(self._evaluator.added, zeros)
        return Term(
            {
                own: np.asarray(
                    operator if np.ndim(operator) else self._evaluator.added(zero, operator)
                )
                for own, operator in products.items()
            }
        )


def expanded(text: str, scope: Scope, variables: Set[str] = frozenset()) -> Term:
    """Split an operator's expression into coefficients of the `variables`, times fixed operators.

    Without variables, the one operator is the expression's matrix, to the last bit.
    """
    with np.errstate(all="ignore"):
        return _Expansion(text, scope, variables).term(syntax.parse(text))


def of_cells(fixed: Complexes, cells: Iterable[tuple[int, int, str]], scope: Scope) -> Term:
    """Return a matrix as a term, from its `fixed` part and the entries that use variables."""
    operators: dict[Node, Complexes] = {ONE: fixed}
    for row, column, text in cells:
        for own, factor in expanded(text, scope, {*scope.variables}).operators.items():
            if factor.ndim:
                raise ValueError(f"an entry of a matrix is a number, got {reprlib.repr(text)}")
            operators.setdefault(own, np.zeros_like(fixed))[row, column] += factor
        if len(operators) > MAX_PRODUCTS:
            raise ValueError(
                f"it has over {MAX_PRODUCTS} coefficients; split it into several terms"
            )
    return Term(operators)


def coefficient(text: str, scope: Scope) -> Node:
    """Return the tree of a scalar expression, in which every name is one of the variables."""
    if (tree := syntax.parse(text)).is_operator:
        raise ValueError(f"expected a number, got the operator {reprlib.repr(text)}")
    return _Expansion(text, scope, {*scope.variables}).coefficient(tree)
