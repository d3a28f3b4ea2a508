"""Variants: algorithms with options and names of their own, as a study lists them."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from rimsweep._options import Name, Options, Vary, combinations
from rimsweep._point import POLISHED
from rimsweep._schema import Settings, as_list
from rimsweep._search import plugins
from rimsweep._search.settings import BUILT_IN


def _known(name: str) -> str:
    if name not in BUILT_IN:
        plugins.reference(name)
    return name


_Known = Annotated[str, AfterValidator(_known)]
_KNOWN: TypeAdapter[str] = TypeAdapter(_Known)


class Variant(Settings):
    """An item of `algorithms` that gives an algorithm options of its own."""

    use: _Known
    """The algorithm: a built-in one, or your own as `module:function`."""
    name: Name | None = None
    """What tables and figures call it, in place of `use`."""
    options: Options = Field(default={})
    """A built-in's settings, over those of the study; or your function's keyword arguments.
    `shots` replaces the study's."""
    vary: Vary = Field(default={})
    """Lists of values, by the names of options. Each combination is a variant, with the values in
    its name."""


def by_name(algorithms: Iterable[str | Variant]) -> dict[str, Variant]:
    """Return every variant that a study's `algorithms` stand for, each without `vary`."""
    found: dict[str, Variant] = {}
    for item in algorithms:
        given = Variant(use=item) if isinstance(item, str) else item
        for name, options in combinations(
            given.name or given.use, given.options, given.vary
        ).items():
            own = given.model_copy(update={"name": name, "options": options, "vary": {}})
            if found.setdefault(name, own) != own:
                raise ValueError(f"two variants are called {name!r}; give each a `name` of its own")
            if name.endswith(POLISHED) or (name in BUILT_IN and name != own.use):
                raise ValueError(f"the name {name!r} means one of our algorithms; choose another")
    return found


def _item(given: Any) -> str | Variant:
    is_variant = isinstance(given, dict | Variant)
    return Variant.model_validate(given) if is_variant else _KNOWN.validate_python(given)


def _checked(items: list[str | Variant]) -> list[str | Variant]:
    if not by_name(items):
        raise ValueError("the list is empty; give at least one value")
    return [item for at, item in enumerate(items) if item not in items[:at]]


_Item = Annotated[
    str | Variant,
    PlainValidator(_item),
    PlainSerializer(lambda item: item if isinstance(item, str) else item.model_dump()),
]
Listed = Annotated[list[_Item], BeforeValidator(as_list), AfterValidator(_checked)]
"""The type of a study's `algorithms`: one or several, each a name or a variant."""
