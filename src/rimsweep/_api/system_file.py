"""Writing a system's canonical keys as a YAML file that a person can read and edit."""

from contextlib import suppress
from typing import Any

import numpy as np
import yaml

from rimsweep._systems.pulsed.definition.arrays import drift_of
from rimsweep._systems.pulsed.definition.targets import target_of
from rimsweep._systems.pulsed.notation.expressions import evaluate
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.operators import array_of, words_in
from rimsweep._systems.pulsed.notation.paulis import pauli_sum, pauli_weights

_MOST_PAULI_TERMS = 32
_USUAL_GATES = ("X", "Y", "Z", "H", "S", "T", "SX", "CNOT", "CZ", "SWAP", "iSWAP", "Toffoli")
_USUAL_NOISE = {"kind": "relative", "scale": 1.0, "per_slice": False}
_LINE_WIDTH = 100


def _operator(written: Any) -> Any:
    """Rewrite a matrix as a sum of Pauli strings, if that is short and exact to the last bit.

    Any other operator is returned as it was written.
    """
    if isinstance(written, str) or words_in(written):
        return written
    matrix = array_of(written)
    if not 0 < len(weights := pauli_weights(matrix)) <= _MOST_PAULI_TERMS:
        return written
    text = pauli_sum(weights)
    return text if np.array_equal(evaluate(text), matrix) else written


def _target(target: Keys, levels: int) -> Keys:
    """Shorten a gate target's keys: drop the defaults, and call a standard gate by its name."""
    if "gate" not in target:
        return target
    if "frame" in target:
        plain = {key: value for key, value in target.items() if key != "frame"}
        return _target(plain, levels) | {"frame": _operator(target["frame"])}
    usual = {"fidelity": "process", "subspace": list(range(levels))}
    short = {key: value for key, value in target.items() if value != usual.get(key)}
    for name in _USUAL_GATES:
        with suppress(ValueError):  # a gate of another size
            if target_of(short | {"gate": name}, levels).keys == target:
                return short | {"gate": name}
    return short


def _entry(entry: Keys) -> Keys:
    """Shorten an entry of `noise` or `dissipation`, by dropping the keys at their defaults."""
    usual = _USUAL_NOISE | ({} if "terms" in entry else {"kind": "additive"})
    short = {key: value for key, value in entry.items() if value != usual.get(key)}
    return short | ({"operator": _operator(entry["operator"])} if "operator" in entry else {})


def _bounds(bounds: Keys, controls: int) -> Any:
    first = next(iter(bounds.values()))
    return first if [*bounds.values()] == [first] * controls else bounds


def system_text(keys: Keys, with_name: bool) -> str:
    """Return a system as YAML that needs no other file, and reads back to the same `keys`."""
    leading = {key: keys.get(key) or None for key in ("name", "parameters", "subsystems")}
    short = (
        leading
        | keys
        | leading
        | {
            "name": keys["name"] if with_name else None,
            "drift": {name: _operator(term) for name, term in keys["drift"].items()} or None,
            "controls": {k: _operator(term) for k, term in keys["controls"].items() if term}
            or None,
            "bounds": keys["bounds"] and _bounds(keys["bounds"], len(keys["controls"])),
            "target": _target(keys["target"], len(drift_of(keys))),
            "dissipation": list(map(_entry, keys["dissipation"])) or None,
            "noise": list(map(_entry, keys["noise"])),
        }
    )
    return yaml.safe_dump(
        {key: value for key, value in short.items() if value is not None},
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=_LINE_WIDTH,
    )
