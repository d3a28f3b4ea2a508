"""The list of the kinds of system, and the way from stored keys or a table's row to a kind.

A new kind is a package beside `network` and the others, and a call of `register`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from rimsweep._systems.graph.model import Graph
from rimsweep._systems.graph.wiring import Wiring
from rimsweep._systems.network.model import Network
from rimsweep._systems.own.model import OwnSystem
from rimsweep._systems.protocol import Entry, Label, System
from rimsweep._systems.pulsed.model import Pulsed, read_system
from rimsweep._yaml import path_in, read_yaml

_MAX_BYTES = 2**20

KINDS: list[type[System]] = []
PROBLEM_COLUMNS = ["problem"]
"""The columns that name a system in tables, of all kinds together.

On any row, those of the other kinds hold the empty string. `problem`, the last, is the title.
"""
MEASURED = Label("", "Measured fidelities", {})
"""The label for samples that came without a system."""


def register(kind: type[System]) -> None:
    """Add a kind of system, and its columns in the tables.

    Call this before anything else is imported, since the tables' columns follow from the kinds.
    """
    KINDS.append(kind)
    PROBLEM_COLUMNS[-1:-1] = [name for name in kind.COLUMNS if name not in PROBLEM_COLUMNS]


register(Network)
register(Pulsed)
register(Graph)
register(OwnSystem)


def _kind_of(keys: Mapping[str, Any]) -> type[System] | None:
    """Return the kind with the most columns, of those whose columns are all filled in."""
    filled = (kind for kind in KINDS if all(keys.get(name, "") != "" for name in kind.COLUMNS))
    return max(filled, key=lambda kind: len(kind.COLUMNS), default=None)


def system_of(keys: Mapping[str, Any]) -> System:
    if (kind := _kind_of(keys)) is None:
        raise ValueError("it names no known kind of system")
    return kind.from_keys(keys)


def label_of(row: Mapping[str, Any]) -> Label:
    kind = _kind_of(row)
    return kind.label_of(row) if kind else MEASURED


def problem_columns(label: Label) -> dict[str, Any]:
    return dict.fromkeys(PROBLEM_COLUMNS, "") | label.columns | {"problem": label.title}


def order(system: System) -> tuple[Any, ...]:
    """Return the key that sorts systems by kind and then by name, however a study lists them."""
    values = system.label.columns.values()
    return KINDS.index(type(system)), sorted(values, key=lambda value: not isinstance(value, str))


def _entry(given: Any, info: ValidationInfo) -> Entry:
    """Validate an item of a study's `problems` as the last kind that it names, or as networks."""
    if isinstance(given, Entry):
        return given
    named = [kind for kind in KINDS if isinstance(given, dict) and kind.COLUMNS[0] in given]
    return (named[-1] if named else Graph).ENTRY.model_validate(given, context=info.context)


def _keys(given: Any, info: ValidationInfo) -> dict[str, Any]:
    return read_system(given, **info.context or {})


def _wiring(given: Any, info: ValidationInfo) -> Any:
    folder = (info.context or {}).get("folder", Path())
    return read_yaml(path_in(folder, given), _MAX_BYTES) if isinstance(given, str | Path) else given


AnyWiring = Annotated[Wiring, BeforeValidator(_wiring)]
"""The type of a field that takes a network's keys, or the path of a file of them."""
SystemKeys = Annotated[dict[str, Any], BeforeValidator(_keys)]
"""The type of a field that takes a system file's path or its keys, and holds canonical keys."""
AnyEntry = Annotated[
    Entry,
    PlainValidator(_entry),
    PlainSerializer(lambda entry, info: entry.model_dump(mode=info.mode)),
]
AnySystem = Annotated[
    System,
    PlainValidator(lambda given: system_of(given) if isinstance(given, dict) else given),
    PlainSerializer(lambda system: system.as_keys()),
]
