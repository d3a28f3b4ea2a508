"""Finding and loading a user's function, which a study names as `module:function`.

In each function here, `what` says what it is to the user, such as "algorithm 'mine:walk'".
"""

import inspect
import re
from collections.abc import Callable, Iterable
from functools import cache
from pkgutil import resolve_name
from typing import Any

from rimsweep._errors import InputError, UsersCodeError, suggestion
from rimsweep._files.modules import Code, code_of

REFERENCE = re.compile(r"\w+(\.\w+)*:\w+")
LOADED: set[str] = set()
"""The users' functions that this process has loaded, whose modules may hold any state."""


def code(reference: str, what: str) -> Code:
    """Return the digests of a function's module, and of the user's own modules that it imports."""
    module = reference.partition(":")[0]
    if (found := code_of(module)) is None:
        raise InputError(
            f"{what}: there is no module {module!r}; put it beside the study file, or install it"
        )
    return found


@cache
def load(reference: str, what: str) -> Callable[..., Any]:
    LOADED.add(reference)
    try:
        function = resolve_name(reference)
    except (Exception, SystemExit) as error:
        raise UsersCodeError(
            f"{what} does not load ({type(error).__name__}: {error}); "
            "check the function's name and its module's imports"
        ) from error
    if not callable(function):
        raise InputError(f"{what} is not a function; name a function")
    return function


def check_options(
    function: Callable[..., Any], what: str, leading: tuple[str, ...], options: Iterable[str]
) -> None:
    """Refuse `options` that a function cannot take as keywords after its `leading` arguments."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # a compiled function may not tell
        return
    later = [*signature.parameters.values()][len(leading) :]
    known = [own.name for own in later if own.kind != own.VAR_POSITIONAL]
    takes_any = any(own.kind == own.VAR_KEYWORD for own in signature.parameters.values())
    if not takes_any and (unknown := [name for name in options if name not in known]):
        mend = suggestion(unknown[0], known) if known else "drop it, or add that argument"
        raise InputError(f"{what} has no option {unknown[0]!r}; {mend}")
    try:
        signature.bind(*leading, **dict.fromkeys(options))
    except TypeError as error:
        raise InputError(
            f"{what} cannot be called with ({', '.join(leading)}) and its options: {error}; "
            "mend its arguments, or the `options`"
        ) from None
