"""Finding users' optimisers, by `module:function` or through an entry point."""

from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from typing import Any

from rimsweep._errors import InputError, suggestion
from rimsweep._files import functions
from rimsweep._files.modules import Code
from rimsweep._files.modules import search_in as search_in
from rimsweep._search.settings import ALGORITHMS, BUILT_IN

GROUP = "rimsweep.algorithms"


def is_built_in(name: str) -> bool:
    """Whether a name means one of our algorithms.

    An installed optimiser that is called `cma-es` or `spsa` keeps its name, as releases without
    those two gave it.
    """
    return name in ALGORITHMS or (name in BUILT_IN and name not in entry_points(group=GROUP).names)


def reference(name: str) -> str:
    """Return an optimiser's `module:function`."""
    if functions.REFERENCE.fullmatch(name):
        return name
    installed = entry_points(group=GROUP)
    if name not in installed.names:
        hint = suggestion(name, [*BUILT_IN, *sorted(installed.names)])
        raise InputError(f"unknown algorithm {name!r}; {hint}")
    return f"{installed[name].module}:{installed[name].attr or ''}"


def code(name: str) -> Code:
    return functions.code(reference(name), f"algorithm {name!r}")


def digest(name: str) -> str | None:
    """Return one hash of all of a user's optimiser's code, so that an edit reruns its searches."""
    return None if is_built_in(name) else code(name).whole


def load(name: str, options: Iterable[str] = ()) -> Callable[..., Any]:
    """Return a user's optimiser, once it proves to take these options."""
    function = functions.load(reference(name), what := f"algorithm {name!r}")
    functions.check_options(function, what, ("objective", "bounds", "rng"), options)
    return function
