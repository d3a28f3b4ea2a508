"""Reading a study file, with one clear message for whatever is wrong in it."""

import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rimsweep._errors import InputError, shortened
from rimsweep._study.model import Study
from rimsweep._yaml import path_in, read_yaml

M = TypeVar("M", bound=BaseModel)

NO_PARAMETERS = "--set changes the `parameters` of a system file; name one, or drop it"

_MAX_BYTES = 2**20
_LIMITS = {
    "less_than_equal": ("le", "at most"),
    "less_than": ("lt", "below"),
    "greater_than_equal": ("ge", "at least"),
    "greater_than": ("gt", "above"),
}


def read_keys(path: Path) -> dict[str, Any]:
    keys = read_yaml(path, _MAX_BYTES)
    if not isinstance(keys, dict | None):
        raise InputError(f"{path} is not a study; write keys and values, such as `seed: 1`")
    return keys or {}


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return `base` with `changes` laid over it, merging nested dictionaries key by key."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def _explain(error: Any) -> str:
    """Reword one of pydantic's validation errors as a message for the user."""
    kind, context, given = error["type"], error.get("ctx", {}), reprlib.repr(error["input"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "a value is missing; add it"
    if kind in _LIMITS:
        key, words = _LIMITS[kind]
        return f"must be {words} {context[key]:,.15g}, got {given}"
    if kind == "model_type":
        return f"expected keys and values, got {given}"
    return f"{error['msg'].replace('Input should be', 'must be')}, got {given}"


def validated(
    model: type[M],
    keys: dict[str, Any],
    origin: object,
    folder: Path = Path(),
    parameters: Mapping[str, Any] | None = None,
) -> M:
    """Build the pydantic `model` from `keys`, or raise an `InputError` that names `origin`.

    Any system file in the keys is looked for from `folder`, and has these `parameters` set.
    """
    try:
        return model.model_validate(keys, context={"folder": folder, "changes": parameters})
    except ValidationError as failure:
        error = failure.errors()[0]
        place = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in error["loc"])
        parts = (str(origin), place.lstrip("."), shortened(_explain(error)))
        raise InputError(": ".join(filter(None, parts))) from None


def _located(file: str | list[str], folder: Path) -> str | list[str]:
    if isinstance(file, str):
        return str(path_in(folder, file).resolve())
    return [str(_located(one, folder)) for one in file]


def make_study(
    keys: dict[str, Any],
    origin: object,
    folder: Path,
    scale: float = 1.0,
    parameters: Mapping[str, Any] | None = None,
) -> Study:
    """Build a checked study from `keys`, with every budget multiplied by `scale`.

    The files that it names are looked for from `folder`.
    """
    plain = validated(Study, keys, origin, folder, parameters).model_dump(mode="json")
    entries = *plain["problems"], *plain["long_runs"]["problems"], *plain["controllers"]
    rehearsal = plain["calibration"]
    if parameters and not (rehearsal["system"] or any("system" in entry for entry in entries)):
        raise InputError(NO_PARAMETERS)
    budgets = [("search", "budget"), ("long_runs", "budget"), ("long_runs", "snapshot_every")]
    for section, key in budgets + [("calibration", "shots")] * (rehearsal["pulse"] is not None):
        plain[section][key] = max(round(min(plain[section][key] * scale, 1e18)), 1)
    for entry in plain["controllers"]:
        entry["file"] = _located(entry["file"], folder)
    if isinstance(rehearsal["pulse"], str):
        rehearsal["pulse"] = _located(rehearsal["pulse"], folder)
    if (data := plain["paper"]["data"]) is not None:
        plain["paper"]["data"] = _located(data, folder)
    return validated(Study, plain, origin)
