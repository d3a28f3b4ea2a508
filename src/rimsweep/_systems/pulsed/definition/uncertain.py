"""The keys of noise on parameters: which ones it moves, how several vary together, and units."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rimsweep._files.columns import read_columns
from rimsweep._names import name_of
from rimsweep._systems.pulsed.definition.noise_keys import MAX_VALUES, weights_for
from rimsweep._systems.pulsed.definition.parameters import moved_by
from rimsweep._systems.pulsed.notation import sections
from rimsweep._systems.pulsed.notation.keys import (
    Keys,
    at,
    check_keys,
    check_section,
    entries_of,
    names_among,
)
from rimsweep._systems.pulsed.notation.numbers import positive_number
from rimsweep._systems.pulsed.notation.operators import array_of, words_in
from rimsweep._systems.pulsed.notation.scope import Scope
from rimsweep._yaml import path_in

_TYPED = 1e-6
"""The most by which correlations may miss being symmetric, or positive semi-definite."""
_WEIGHTS = ("weight", "weights")
_FAR_SHARE, _FAR_DEVIATIONS = 0.5, 5.0
"""Samples are far from a nominal value if their mean is beyond both of these: a share of that
value, and a number of their own standard deviations."""


def parameters_named(entry: Keys, scope: Scope) -> list[str]:
    """Check the `parameter` or the `parameters` of a noise entry, and return their names."""
    given = entry.get("parameter", entry.get("parameters"))
    if not scope.parameters:
        raise ValueError(f"the system has no `parameters`; define {given!r} there")
    names = names_among(given, list(scope.parameters), "parameter")
    if "parameter" in entry and names[1:]:
        raise ValueError("`parameter` is one name; several go under `parameters`")
    if isinstance(given, list | tuple) and len(names) < len(given):
        raise ValueError("it names a parameter twice; list each once")
    return names


def _sizes(given: Keys) -> dict[str, Any]:
    """Return the parts of a system file that no noise may move, by what they set."""

    def within(section: str, *keys: str) -> list[Any]:
        with at(section):
            return [entry.get(key) for entry in entries_of(given.get(section)) for key in keys]

    return {
        "the levels": given.get("subsystems"),
        "the slices": [given["slices"], within("shape", "terms")],
        "the duration": [given["duration"], within("filter", "padding")],
        "a bound": [given.get("bounds"), within("drives", "max", "amplitude")],
    }


def uncertain_parameters(given: Keys, scope: Scope) -> list[str]:
    """Return the parameters that a system file's noise names, and refuse any that sets a size."""
    with at("noise"):
        entries = entries_of(given.get("noise"))
    noisy = []
    for place, entry in enumerate(entries):
        if not {"parameter", "parameters"} & {*entry}:
            continue
        sizes = {what: words_in(part) for what, part in _sizes(given).items()}
        with at(f"noise[{place}]"):
            for name in parameters_named(entry, scope):
                noisy.append(name)
                if fixed := [what for what in sizes if sizes[what] & moved_by([name], scope)]:
                    raise ValueError(
                        f"{name!r} sets {fixed[0]}, which noise cannot move; give that a number, "
                        "or a parameter of its own"
                    )
    return noisy


def _covariance(given: Any, count: int, scope: Scope) -> list[list[float]]:
    """Check the covariance matrix of so many errors, and return it exactly symmetric."""
    matrix = np.atleast_2d(array_of({"file": given} if isinstance(given, str) else given, scope))
    if matrix.shape != (count, count) or matrix.imag.any():
        raise ValueError(f"expected a real {count} × {count} matrix, got the shape {matrix.shape}")
    sizes = np.sqrt(np.abs(matrix.real.diagonal()))
    correlations = matrix.real / np.outer(*2 * [np.where(sizes, sizes, 1e-100)])
    if (gaps := np.abs(correlations - correlations.T)).max() > _TYPED:
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        raise ValueError(
            f"it is not symmetric: entry ({i}, {j}) is {matrix.real[i, j]:g}, and ({j}, {i}) is "
            f"{matrix.real[j, i]:g}; make them equal"
        )
    if np.linalg.eigvalsh(correlations)[0] < -_TYPED:
        raise ValueError(
            "it is not positive semi-definite; give variances of 0 or more, and covariances "
            "whose correlations lie within ±1 and agree with each other"
        )
    return ((matrix.real + matrix.real.T) / 2 + 0.0).tolist()


def _samples(entry: Keys, names: list[str], scope: Scope) -> Keys:
    """Check a joint entry's `samples` and any `weights`, and return both as lists."""
    given, weights = entry["samples"], entry.get("weights")
    if isinstance(given, dict) and [*given] == ["file"]:
        given = given["file"]
    if not isinstance(given, list | tuple | np.ndarray | dict):
        optional = [name for name in _WEIGHTS if name not in names]
        given = read_columns(path_in(scope.folder, given), names, optional)
        if weights is None:
            weights = next((given[name] for name in optional if name in given), None)
    if isinstance(given, dict) and "file" not in given:
        check_keys(given, (*names, *_WEIGHTS), tuple(names))
        rows = array_of([given[name] for name in names], scope).T
    else:
        rows = array_of(given, scope)
    if rows.shape[1:] != (len(names),) or rows.imag.any() or not 0 < len(rows) <= MAX_VALUES:
        raise ValueError(
            f"expected 1 to {MAX_VALUES:,} rows of {len(names)} real values, got the shape "
            f"{rows.shape}"
        )
    weighted = {} if weights is None else {"weights": weights_for(len(rows), weights, scope)}
    return {"samples": (rows.real + 0.0).tolist()} | weighted


def joint_keys(entry: Keys, scope: Scope) -> Keys:
    """Check how an entry's `parameters` vary together, and return the canonical keys for that."""
    forms = [key for key in ("covariance", "samples", "weights") if entry.get(key) is not None]
    if "parameters" not in entry:
        if forms:
            raise ValueError(
                f"`{forms[0]}` goes with a list of `parameters`; give that, or drop it"
            )
        return {}
    if forms not in (["covariance"], ["samples"], ["samples", "weights"]):
        raise ValueError("say how its `parameters` vary, with either `covariance` or `samples`")
    if others := [key for key in ("per_slice", "distribution", "spectrum") if entry.get(key)]:
        raise ValueError(f"its `{forms[0]}` already says how they vary; drop `{others[0]}`")
    names = parameters_named(entry, scope)
    with at(forms[0]):
        if "samples" in forms:
            return _samples(entry, names, scope)
        return {"covariance": _covariance(entry["covariance"], len(names), scope)}


def _unit(given: Any, scope: Scope) -> Keys:
    check_section(given, sections.UNIT)
    return {"name": name_of(given["name"]), "value": positive_number(given["value"], scope)}


def unit_keys(entry: Keys, scope: Scope) -> Keys:
    """Check a noise entry's `unit`. For a joint entry, return one for each parameter."""
    if (given := entry.get("unit")) is None:
        return {}
    with at("unit"):
        if "parameters" not in entry:
            return {"unit": _unit(given, scope)}
        names = parameters_named(entry, scope)
        if not isinstance(given, dict) or not all(isinstance(x, dict) for x in given.values()):
            given = dict.fromkeys(names, given)
        check_keys(given, tuple(names))
        return {"unit": {name: _unit(given[name], scope) for name in names if name in given}}


def sample_cautions(keys: Keys, scope: Scope) -> Iterator[str]:
    """Yield a warning for each parameter whose samples seem to be in another unit, or offsets."""
    for entry in (entry for entry in keys["noise"] if "samples" in entry):
        for name, values in zip(entry["parameters"], np.transpose(entry["samples"]), strict=True):
            nominal = scope.parameters[name].real
            gap, spread = abs(values.mean() - nominal), _FAR_DEVIATIONS * values.std()
            if nominal and gap > max(_FAR_SHARE * abs(nominal), spread):
                yield (
                    f"In {keys['name']}, the samples of {name!r} lie around {values.mean():.4g}, "
                    f"far from its value of {nominal:.4g}. They are read as the parameter's own "
                    "values, in the system's units; check for a factor such as 2π."
                )
