"""Options: the keyword arguments that a study hands to an algorithm or to a user's simulator."""

import json
import math
import re
from contextlib import suppress
from itertools import product
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from rimsweep._names import LONGEST_WITH_VALUES, name_of
from rimsweep._yaml import Bare

MAX_COMBINATIONS = 5000

_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")


def _typed(text: str) -> Any:
    """Return the number that a YAML scalar spells, or else its text. Quotes keep it text.

    Plain Snakemake's reader leaves `1e-3` as text too, so that is a number in any case.
    """
    if isinstance(text, Bare) and re.fullmatch(r"[-+]?0\d+", text):
        raise ValueError(f"{text} may be a number or text; drop its leading 0, or put it in quotes")
    if isinstance(text, Bare) or _EXPONENT.fullmatch(text):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
    return str(text)


def _plain(given: Any) -> Any:
    """Return a value as JSON holds it, with any keys sorted."""
    if isinstance(given, dict) and all(isinstance(key, str) for key in given):
        return {str(key): _plain(given[key]) for key in sorted(given)}
    if isinstance(given, list | tuple):
        return [*map(_plain, given)]
    value = _typed(given) if isinstance(given, str) else given
    is_finite = isinstance(value, float) and math.isfinite(value)
    if not (is_finite or isinstance(value, int | str | None)):
        raise ValueError(
            f"{given!r} cannot be stored; give finite numbers, text, lists, or keys that are text"
        )
    return value


def _options(given: Any) -> dict[str, Any]:
    if not isinstance(given, dict | None):
        raise ValueError(f"expected names and values, such as {{step: 0.1}}, got {given!r}")
    return _plain(given or {})


def _spelt(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _lists(options: dict[str, Any]) -> dict[str, list[Any]]:
    """Return each option's values as a list, in which those that are spelt alike count once."""
    lists = {name: own if isinstance(own, list) else [own] for name, own in options.items()}
    if empty := [name for name, values in lists.items() if not values]:
        raise ValueError(f"the list of {empty[0]!r} is empty; give at least one value")
    lists = {name: [*{_spelt(x): x for x in values}.values()] for name, values in lists.items()}
    if (count := math.prod(map(len, lists.values()))) > MAX_COMBINATIONS:
        raise ValueError(
            f"it gives {count:,} combinations, over the limit of {MAX_COMBINATIONS:,}; "
            "give fewer values"
        )
    return lists


Options = Annotated[dict[str, Any], BeforeValidator(_options)]
Vary = Annotated[Options, AfterValidator(_lists)]
"""The type of a key `vary`: a list of values for each of some options."""
Name = Annotated[str, BeforeValidator(lambda given: name_of(given))]


def combinations(name: str, options: Options, vary: Vary) -> dict[str, dict[str, Any]]:
    """Return the options for each combination of the values in `vary`, by a name that has them.

    Such a name is `walk (shots=100, step=0.5)`.
    """
    if both := sorted(options.keys() & vary.keys()):
        raise ValueError(f"{both[0]!r} is in both `options` and `vary`; drop one of them")
    found = {}
    for values in product(*vary.values()):
        own = dict(zip(vary, values, strict=True))
        said = ", ".join(f"{key}={_spelt(value)}" for key, value in own.items())
        found[name_of(f"{name} ({said})", LONGEST_WITH_VALUES) if own else name] = _plain(
            options | own
        )
    return found
