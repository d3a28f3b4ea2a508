"""The keys that describe a user's own simulator."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from rimsweep._files.functions import REFERENCE
from rimsweep._options import Name, Options
from rimsweep._schema import Positive, Real, Settings, as_list

MAX_VARIABLES, MAX_ERRORS = 1024, 1024


def _reference(given: str) -> str:
    if not REFERENCE.fullmatch(given):
        raise ValueError(f"expected module:function, such as qaoa:fidelity, got {given!r}")
    return given


def _pairs(given: Any) -> Any:
    is_nested = isinstance(given, list | tuple) and all(isinstance(x, list | tuple) for x in given)
    if not (is_nested and given and all(len(pair) == 2 for pair in given)):
        raise ValueError("expected [lowest, highest] for each variable, such as [[-2, 2], [0, 1]]")
    return given


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not pair[0] < pair[1]:
        raise ValueError(f"it runs from {pair[0]:g} to {pair[1]:g}; put the lower bound first")
    return pair


def _different(names: list[str]) -> list[str]:
    if twice := [name for at, name in enumerate(names) if name in names[:at]]:
        raise ValueError(f"two errors are called {twice[0]!r}; rename one")
    return names


Reference = Annotated[str, AfterValidator(_reference)]
_End = Annotated[Real, Field(ge=-1e60, le=1e60)]
_Range = Annotated[tuple[_End, _End], AfterValidator(_rising)]


class Definition(Settings):
    """A user's simulator, with all that decides what it gives."""

    simulator: Reference
    """Your `fidelity(x, errors, **options)`, as `module:function`."""
    bounds: Annotated[list[_Range], BeforeValidator(_pairs), Field(max_length=MAX_VARIABLES)]
    """`[lowest, highest]` for each variable, which is a column of x."""
    name: Name | None = None
    """What tables and figures call it, in place of `simulator`."""
    errors: Annotated[
        list[Name],
        BeforeValidator(as_list),
        AfterValidator(_different),
        Field(max_length=MAX_ERRORS),
    ] = Field(default=[])
    """The names of the columns of `errors`. Each is σ times a standard normal."""
    options: Options = Field(default={})
    """Its keyword arguments."""
    gradient: Reference | None = None
    """A function of the same arguments that returns ∂F/∂x. Without one, differences are taken."""
    seconds: Annotated[Positive, Field(le=1e6)] | None = None
    """The time of one fidelity within a batch, for the estimate, checkpoints and Slurm."""
