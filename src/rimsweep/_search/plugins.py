"""Finding users' optimisers, by `module:function` or through an entry point."""

import re
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._files.modules import Code, code_of
from rimsweep._files.modules import search_in as search_in
from rimsweep._search.settings import ALGORITHMS

GROUP = "rimsweep.algorithms"


def entry_point(name: str) -> EntryPoint:
    if re.fullmatch(r"\w+(\.\w+)*:\w+", name):
        return EntryPoint(name, name, GROUP)
    installed = entry_points(group=GROUP)
    if name not in installed.names:
        hint = suggestion(name, [*ALGORITHMS, *sorted(installed.names)])
        raise InputError(f"unknown algorithm {name!r}; {hint}")
    return installed[name]


def code(name: str) -> Code:
    """Return the hashes of an optimiser's module, and of the user's own modules that it imports."""
    module = entry_point(name).module
    if (found := code_of(module)) is None:
        raise InputError(
            f"algorithm {name!r}: there is no module {module!r}; "
            "put it beside the study file, or install it"
        )
    return found


def digest(name: str) -> str:
    """Return one hash of all of an optimiser's own code, so that an edit reruns its searches."""
    return code(name).whole


def load(name: str) -> Callable[..., Any]:
    entry = entry_point(name)
    try:
        function = entry.load()
    except Exception as error:
        raise InputError(
            f"algorithm {name!r} does not load ({type(error).__name__}: {error}); "
            "check the function's name and its module's imports"
        ) from error
    if not callable(function):
        raise InputError(f"algorithm {name!r} is not a function; name a function")
    return function
