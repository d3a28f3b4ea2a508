"""The keys that say how noise is distributed and correlated: `distribution` and `spectrum`."""

import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rimsweep._files.curves import read_curve
from rimsweep._systems.pulsed.definition.instrument import pair
from rimsweep._systems.pulsed.dynamics import Reals
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import Keys, at, check_section, choice, values_in_form
from rimsweep._systems.pulsed.notation.numbers import positive_number, real_number
from rimsweep._systems.pulsed.notation.operators import array_of, words_in
from rimsweep._systems.pulsed.notation.paulis import pauli_sum, pauli_weights
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._yaml import path_in

MAX_VALUES = 100_000
"""The most values in a histogram, and the most rows in a spectrum's table."""
MAX_DECADES = 30
MAX_POWER = 10
_MOST_NAMED_PAULIS = 8


def _reals(given: Any, scope: Scope, what: str) -> Reals:
    column = array_of(given, scope)
    if column.ndim != 1 or column.imag.any() or not 0 < len(column) <= MAX_VALUES:
        raise ValueError(f"give 1 to {MAX_VALUES:,} real {what}, got {reprlib.repr(given)}")
    return column.real + 0.0


def weights_for(count: int, given: Any, scope: Scope) -> list[float]:
    """Check the weights of so many values, and return them."""
    weights = _reals(given, scope, "weights")
    if len(weights) != count:
        raise ValueError(f"{count} values have {len(weights)} weights; give one for each")
    if weights.min() < 0:
        raise ValueError(f"the weight {weights.min():g} is negative; use 0 or more")
    if not weights.any():
        raise ValueError("all weights are 0; give some value one above 0")
    return weights.tolist()


def _histogram(given: Keys, scope: Scope) -> Keys:
    check_section(given, sections.HISTOGRAM)
    values = _reals(given["values"], scope, "values")
    weights = np.ones(len(values)) if given.get("weights") is None else given["weights"]
    return {"values": values.tolist(), "weights": weights_for(len(values), weights, scope)}


def _check_band(low: float, high: float) -> None:
    if not 1e-30 <= low <= high <= min(low * 10.0**MAX_DECADES, 1e30):
        raise ValueError(
            f"frequencies span at most {MAX_DECADES} decades, within 1e-30 to 1e30, "
            f"got {low:g} to {high:g}; narrow them"
        )


def _power_law(given: Keys, scope: Scope) -> Keys:
    with at("band"):
        band = pair(given["band"], scope)
        if band[0] <= 0:
            raise ValueError(
                f"it starts at {band[0]:g}; start above 0, such as at 1/(the experiment's length)"
            )
        _check_band(*band)
    if abs(power := real_number(given["power_law"], scope)) > MAX_POWER:
        raise ValueError(f"power_law is α in 1/f^α, within ±{MAX_POWER}, got {power:g}")
    return {"power_law": power, "band": band}


def _table(given: Keys, scope: Scope) -> Keys:
    """Check a spectrum's table, from a file or from two lists, and return it as two lists."""
    columns = (
        given.values() if "file" not in given else read_curve(path_in(scope.folder, given["file"]))
    )
    frequencies, densities = (
        _reals(column, scope, what)
        for column, what in zip(columns, ("frequencies", "densities"), strict=True)
    )
    if len(frequencies) != len(densities) or (frequencies > 0).sum() < 2:
        raise ValueError("give a density for each of two or more frequencies above 0")
    if len(unsorted := np.flatnonzero(np.diff(frequencies) <= 0)):
        row = unsorted[0]
        raise ValueError(
            f"the frequencies do not rise from {frequencies[row]:g} to {frequencies[row + 1]:g}; "
            "sort them, and give each once"
        )
    if frequencies[0] < 0:
        raise ValueError("it has negative frequencies; give the one-sided density, which is twice")
    if densities.min() < 0:
        raise ValueError(f"the density {densities.min():g} is negative; give powers, and not dB")
    has_power = (densities > 0) & (frequencies > 0)
    if not (has_power[1:] & has_power[:-1]).any():
        raise ValueError("it has no power; give densities above 0 at two neighbouring frequencies")
    _check_band(frequencies[frequencies > 0][0], frequencies[-1])
    return {"frequencies": frequencies.tolist(), "densities": densities.tolist()}


def _spectrum(given: Any, scope: Scope) -> Keys:
    check_section(given, sections.SPECTRUM)
    if len(forms := [name for name in given if sections.SPECTRUM[name].form == name]) != 1:
        raise ValueError("give one of `correlation_time`, `power_law` with its `band`, or `file`")
    own = values_in_form(given, sections.SPECTRUM, forms[0])
    if "correlation_time" in own:
        with at("correlation_time"):
            return {"correlation_time": positive_number(given["correlation_time"], scope)}
    return (_power_law if "band" in own else _table)(own, scope)


def statistics_of(entry: Keys, scope: Scope) -> Keys:
    """Check a noise entry's `distribution` and `spectrum`, and return their canonical keys.

    Either is left out where it is the default.
    """
    keys: Keys = {}
    with at("distribution"):
        if isinstance(given := entry.get("distribution"), dict):
            keys["distribution"] = _histogram(given, scope)
        elif isinstance(given, list) or given == "values":
            raise ValueError("write a list of them as `{values: [-1, 0, 1]}`")
        elif given is not None and choice(given, ("normal", "uniform"), "name") != "normal":
            keys["distribution"] = given
    if entry.get("spectrum") is None:
        return keys
    if entry.get("per_slice"):
        raise ValueError("a `spectrum` already says how it varies in time; drop `per_slice`")
    if keys:
        raise ValueError("a process with a `spectrum` is Gaussian; drop the `distribution`")
    with at("spectrum"):
        return {"spectrum": _spectrum(entry["spectrum"], scope)}


def _additive_on_drift(entry: Keys, keys: Keys) -> Iterator[str]:
    """Yield a warning for each drift term on which an `additive` entry acts as a relative one.

    Such an entry adds γ times the whole term, and not γ to the term's coefficient.
    """
    for name in entry.get("terms", []) if entry["kind"] == "additive" else []:
        if (term := keys["drift"].get(name)) is None:
            continue
        weights = {} if words_in(term) or isinstance(term, str) else pauli_weights(array_of(term))
        sizes, mend = set(map(abs, weights.values())), "an `operator` without that coefficient"
        if sizes == {1}:
            continue  # it has no coefficient, so both readings are the same
        if len(sizes) == 1 and len(weights) <= _MOST_NAMED_PAULIS:
            first = next(iter(weights.values()))
            bare = pauli_sum({string: weight / first for string, weight in weights.items()})
            mend = f"`operator: {bare.replace('1.0*', '')}`"
        yield (
            f"In {keys['name']}, the `additive` noise {entry['name']!r} acts on the drift term "
            f"{name!r} as `relative` noise does: it adds γ times the whole term. To add γ to the "
            f"term's coefficient, give the entry {mend} in place of `terms`; or else say "
            "`kind: relative`."
        )


def noise_cautions(keys: Keys) -> Iterator[str]:
    """Yield warnings about noise entries that are valid, but probably not what was meant."""
    for entry in keys["noise"]:
        yield from _additive_on_drift(entry, keys)
        table, named = entry.get("spectrum", {}).get("frequencies"), repr(entry["name"])
        is_measured = table or "samples" in entry or isinstance(entry.get("distribution"), dict)
        if is_measured and "sigma" not in keys:
            yield (
                f"In {keys['name']}, the noise {named} is as measured only at σ = 1, since σ "
                "multiplies it. Add `sigma: 1` to the system, to search and score there."
            )
        if table and not table[0]:
            yield (
                f"In {keys['name']}, the spectrum of {named} starts at {table[1]:g}, as log-log "
                "axes have no place for its row at 0. Give slower noise an entry of its own."
            )
