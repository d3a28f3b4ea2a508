"""The transitions of a chain or ring, as a study spells them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, TypeAdapter

from rimsweep._errors import suggestion
from rimsweep._schema import Integer

Transition = Literal["middle", "end"] | tuple[int, int]

_INTEGER: TypeAdapter[int] = TypeAdapter(Integer)


def _transitions(given: Any) -> Any:
    """Parse a study's `transitions`, one or several, into a list. Two bare numbers are one pair."""
    items = given if isinstance(given, list | tuple) else [given]
    if len(items) == 2 and all(str(item).isdigit() for item in items if not isinstance(item, list)):
        items = items if any(isinstance(item, list) for item in items) else [items]
    if not items:
        raise ValueError("the list is empty; give middle, end or a pair such as [1, 4]")
    return [_transition(item) for item in items]


def _transition(item: Any) -> Any:
    if isinstance(item, list | tuple) and len(item) == 2:
        return tuple(_INTEGER.validate_python(spin) for spin in item)
    if item in ("middle", "end"):
        return item
    if isinstance(item, str):
        hint = suggestion(item, ["middle", "end"])
        raise ValueError(f"{item!r} is no transition, nor a pair such as [1, 4]; {hint}")
    raise ValueError("a transition is middle, end or a pair of spins such as [1, 4]")


Transitions = Annotated[list[Transition], BeforeValidator(_transitions)]
