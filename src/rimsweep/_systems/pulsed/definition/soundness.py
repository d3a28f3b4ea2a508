"""The checks of a system's coefficients: that all are finite, H is Hermitian, and nothing is idle.

A coefficient can only fail to be finite by overflow, or where the argument of a root, a logarithm
or a division reaches 0. Probes all over the bounds would miss a narrow pole, so each such argument
is also followed down to its least value.
"""

from collections.abc import Iterator

import numpy as np

from rimsweep._systems.pulsed.definition.arrays import scope_in, term_in, varying_parts
from rimsweep._systems.pulsed.definition.coefficients import Coefficients
from rimsweep._systems.pulsed.definition.filter_keys import moving_settings
from rimsweep._systems.pulsed.definition.parameters import TIME, moved_by
from rimsweep._systems.pulsed.definition.probes import Region
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation.expressions import is_free_name
from rimsweep._systems.pulsed.notation.formulas import Formulas, Value
from rimsweep._systems.pulsed.notation.keys import Keys, at
from rimsweep._systems.pulsed.notation.operators import symmetrised, varies, words_in
from rimsweep._systems.pulsed.notation.terms import Term, coefficient
from rimsweep._systems.pulsed.steps.noise import single_errors

MAX_JUMP_PRODUCTS = 8
"""The most coefficients in a jump operator. The simulation takes a jump for each pair of them."""

_ROUNDS, _TRIED, _NARROWING = 20, 64, 0.25
"""The rounds of a search for a least value, the points in each, and how its window shrinks."""
_STILL_FALLING = 1e-2
"""A size counts as 0 if the later half of that search lowers it below this share."""
_HERMITIAN_PROBES = 12
_NUDGE = 1e-3


def _risks(formulas: Formulas, values: list[Value]) -> Iterator[tuple[int, bool]]:
    """Yield the slot of each argument that must stay away from 0 (True), or not fall below it."""
    for _, name, slots in formulas.steps:
        if name in ("/", "log") or (name == "**" and np.min(np.real(values[slots[1]])) < 0):
            yield slots[name == "/"], True
        is_root = name == "sqrt" or (name == "**" and np.any(np.real(values[slots[1]]) % 1))
        if is_root and not np.iscomplexobj(values[slots[0]]):
            yield slots[0], False


def _lowest(formulas: Formulas, region: Region, slot: int, is_size: bool) -> tuple[Reals, bool]:
    """Search for the point where a slot's value or size is least, and say if that size is 0."""
    points, window, least = region.points(), (region.high - region.low) / 4, []
    rng = np.random.default_rng(0)
    for _ in range(_ROUNDS):
        found = formulas.evaluated(region.values(points))[slot]
        found = np.broadcast_to(np.abs(found) if is_size else found, points.shape[1:])
        best, window = points[:, [found.argmin()]], _NARROWING * window
        least.append(found.min())
        offsets = rng.uniform(-1, 1, (len(points), _TRIED)) * window / _NARROWING
        points = np.c_[best, region.within(best + offsets)]
    return best, is_size and least[-1] < _STILL_FALLING * least[_ROUNDS // 2]


def _check_finite(formulas: Formulas, region: Region) -> None:
    """Refuse coefficients that are not finite somewhere in the region, and say where."""
    points = region.points()
    values, poles = formulas.evaluated(region.values(points)), []
    for slot, is_size in _risks(formulas, values):
        if formulas.needs(slot) & {*region.names} and not formulas.needs(slot) & region.unbounded:
            best, is_zero = _lowest(formulas, region, slot, is_size)
            poles += [points.shape[1]] * bool(is_zero)
            points = np.c_[points, best]
    values = formulas.evaluated(region.values(points))
    for slot in formulas.results:
        if not formulas.needs(slot) & region.unbounded:
            poles += np.flatnonzero(~np.isfinite(values[slot]))[:1].tolist()
    if poles:
        pairs = zip(region.names, points[:, poles[0]], strict=True)
        where = ", ".join(f"{name} = {x:.4g}" for name, x in pairs if name in formulas.inputs)
        raise ValueError(
            f"a coefficient is not finite {'at ' + where if where else 'as it stands'}; "
            "correct it, or narrow the bounds"
        )


def _check_hermitian(term: Term, region: Region, coefficients: Coefficients) -> None:
    """Refuse a term that is not Hermitian at some points, each with small errors on everything."""
    points, rng = region.points()[:, 1 : 1 + _HERMITIAN_PROBES], np.random.default_rng(0)
    inputs = dict(zip([TIME, *coefficients.controls], points, strict=True))
    inputs |= {name: _NUDGE * rng.random(_HERMITIAN_PROBES) for name in coefficients.errors}
    found = Formulas(term.operators, coefficients.definitions(has_control_noise=False))(inputs)
    for own in np.transpose(np.broadcast_arrays(*found, points[0])[:-1]):
        if np.isfinite(own).all():
            symmetrised(np.tensordot(own, [*term.operators.values()], 1))


def _check_rate(text: str, keys: Keys, region: Region) -> None:
    formulas = Formulas([coefficient(text, scope_in(keys))])
    _check_finite(formulas, region)
    rate = np.ravel(formulas(region.values(region.points()))[0])
    if np.iscomplexobj(rate) or rate[0] < 0:
        raise ValueError(f"the rate {rate[0]:g} is negative or complex; use 0 or more")


def _check_used(keys: Keys, coefficients: Coefficients) -> None:
    """Refuse a signal or a parameter's noise that moves nothing, or a filter that varies."""
    scope, of_filter = scope_in(keys), coefficients.settings.inputs
    # A term that names it counts even at a factor of 0, which a sweep may well start from.
    used = words_in([varying_parts(keys), [*moving_settings(keys).values()]]) & {*scope.variables}
    for name in keys.get("signals", []):
        if name not in used or name in scope.parameters:
            mend = "write it into a term" if is_free_name(name) else "give it another name"
            mend = "rename the parameter that hides it" if name in scope.parameters else mend
            raise ValueError(f"signals: no term uses {name!r}; {mend}, or drop it")
    for (number, entry), own in zip(single_errors(keys["noise"]), coefficients.errors, strict=True):
        whole = keys["noise"][number]
        with at(f"noise[{number}]"):
            if "parameter" in entry and not used & moved_by([entry["parameter"]], scope):
                raise ValueError(
                    f"no term, rate or filter uses {entry['parameter']!r}; drop its noise"
                )
            if own in of_filter and (whole["per_slice"] or "spectrum" in whole):
                raise ValueError(
                    f"the filter uses {entry['parameter']!r}, so its error must be constant in "
                    "time; drop `per_slice` or `spectrum`"
                )


def check_coefficients(keys: Keys) -> None:
    """Refuse a system whose canonical keys have a coefficient that cannot be simulated."""
    scope, region = scope_in(keys), Region(keys)
    if TIME in keys["controls"] and TIME in words_in(varying_parts(keys)) & {*scope.variables}:
        raise ValueError(f"{TIME} may be the time or the control of that name; rename the control")
    for place, jump in enumerate(keys["dissipation"]):
        with at(f"dissipation[{place}]"):
            operators = term_in(jump["operator"], keys, is_jump=True).operators
            if len(operators) > MAX_JUMP_PRODUCTS:
                raise ValueError(
                    f"it has over {MAX_JUMP_PRODUCTS} coefficients; write it with fewer"
                )
            _check_finite(Formulas(operators), region)
            if isinstance(jump["rate"], str):
                _check_rate(jump["rate"], keys, region)
    coefficients = Coefficients(keys)
    terms = {f"{part}.{k}": own for part in ("drift", "controls") for k, own in keys[part].items()}
    terms |= {f"noise[{k}]": entry.get("operator") for k, entry in enumerate(keys["noise"])}
    for where, given in terms.items():
        if varies(given, scope):
            with at(where):
                _check_finite(Formulas((term := term_in(given, keys)).operators), region)
                _check_hermitian(term, region, coefficients)
    _check_used(keys, coefficients)
