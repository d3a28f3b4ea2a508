"""Write `config.yaml` and `docs/keys.md` under the current folder, from the keys' declarations.

A study key's meaning is the docstring under its field. A system key's is in `sections.py`.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

from annotated_types import Le
from pydantic.fields import FieldInfo

from rimsweep._calibration.settings import Entrant
from rimsweep._schema import Settings
from rimsweep._search.variants import Variant
from rimsweep._study.model import OutsideFile, Study
from rimsweep._systems.graph.model import Graphs
from rimsweep._systems.own.model import OwnEntry
from rimsweep._systems.pulsed.model import PulsedEntry
from rimsweep._systems.pulsed.notation import sections

WIDTH, COMMENT_COLUMN = 100, 29
MADE_BY = "scripts/keys.py writes this file from the models."
ITEMS: dict[str, type[Settings]] = {
    "An item of `problems`: spin networks": Graphs,
    "An item of `problems`: a pulsed system": PulsedEntry,
    "An item of `problems`: your own simulator": OwnEntry,
    "An item of `algorithms`: a variant": Variant,
    "An item of `controllers`": OutsideFile,
    "An item of `calibration.algorithms`": Entrant,
}
SYSTEM = {
    "The top of a system file": (sections.SYSTEM, "pulses.md#the-system-file"),
    "`target`: a gate": (sections.GATE, "pulses.md#targets"),
    "`target`: a transfer of states": (sections.TRANSFER, "pulses.md#targets"),
    "`penalties`": (sections.PENALTIES, "noise.md#penalties"),
    "An entry of `drives`": (sections.DRIVE, "instrument.md#drives"),
    "`shape`": (sections.SHAPE, "instrument.md#shapes"),
    "`filter`": (sections.FILTER, "instrument.md#filters"),
    "An entry of `noise`": (sections.NOISE, "noise.md#entries"),
    "`unit`": (sections.UNIT, "noise.md#scans-and-margins"),
    "`distribution`: a histogram": (sections.HISTOGRAM, "noise.md#entries"),
    "`spectrum`": (sections.SPECTRUM, "noise.md#spectra"),
    "An entry of `dissipation`": (sections.DISSIPATION, "noise.md#dissipation"),
    "An operator by its entries": (sections.SPARSE_OPERATOR, "pulses.md#expressions-and-operators"),
    "An array from a file": (sections.STORED_ARRAY, "pulses.md#expressions-and-operators"),
}


class Key(NamedTuple):
    """A key of a study, with its meaning and the pydantic field that declares it."""

    name: str
    meaning: str
    field: FieldInfo

    @property
    def group(self) -> type[Settings] | None:
        """The model of the keys nested under this one, or None if it holds a plain value."""
        return type(self.field.default) if isinstance(self.field.default, Settings) else None


def _meanings(model: type) -> dict[str, str]:
    """Return the docstring under each field of a model, inherited fields included."""
    found = {}
    for part in (part for part in model.__mro__ if issubclass(part, Settings)):
        [source] = ast.parse(inspect.getsource(part)).body
        for above, below in pairwise(getattr(source, "body", [])):
            if isinstance(above, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[ast.unparse(above.target)] = " ".join(ast.literal_eval(below.value).split())
    return found


def _parts(kind: Any) -> Iterator[Any]:
    """Yield a field's type, and all the types and constraints within it."""
    yield kind
    for part in (
        [kind.annotation, *kind.metadata] if isinstance(kind, FieldInfo) else get_args(kind)
    ):
        yield from _parts(part)


def keys_of(model: type[Settings]) -> list[Key]:
    """Return the keys of a model that users write, in the order in which they are documented.

    Required keys come first, and groups of nested keys last. At the top of a study, groups keep the
    place at which they are declared. A key without a docstring that names each of its choices ends
    the script.
    """
    meanings, keys = _meanings(model), []
    for name, field in ((name, field) for name, field in model.model_fields.items() if field.repr):
        choices = [c for p in _parts(field) if get_origin(p) is Literal for c in get_args(p)]
        if name not in meanings or any(f"`{c}`" not in meanings[name] for c in choices):
            raise SystemExit(f"{model.__name__}.{name} needs a docstring, with any choices in ``")
        keys.append(Key(name, meanings[name], field))
    is_top = model is Study
    return sorted(
        keys, key=lambda key: (bool(key.group) and not is_top, not key.field.is_required())
    )


def spelt(value: Any) -> str:
    """Return a value as a person would write it in YAML."""
    match value:
        case None:
            return "null"
        case bool() | str():
            return str(value).lower()
        case dict():
            return "{" + ", ".join(f"{key}: {spelt(one)}" for key, one in value.items()) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(spelt, value)) + "]"
    short, plain = re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:e}"), f"{value:.15g}"
    return short if len(short) < len(plain) > 4 else plain


def study_lines(model: type[Settings], indent: str = "") -> Iterator[str]:
    """Yield the lines of `config.yaml` for a model: each key, its default and its meaning."""
    for key in keys_of(model):
        line = f"{indent}{key.name}:" + ("" if key.group else f" {spelt(key.field.default)}")
        comment = textwrap.wrap(key.meaning, WIDTH - COMMENT_COLUMN - 2)
        yield from [""] * (not indent)
        yield from [line] * (len(line) >= COMMENT_COLUMN)
        for place, words in enumerate(comment):
            start = line if not place and len(line) < COMMENT_COLUMN else ""
            yield f"{start:{COMMENT_COLUMN}}# {words}"
        yield from study_lines(key.group, indent + "  ") if key.group else ()


def _table(title: str, text: str, rows: list[tuple[str, str, str]]) -> str:
    cells = ((f"`{key}`", default, meaning.replace("|", r"\|")) for key, default, meaning in rows)
    lines = (f"| {' | '.join(row)} |" for row in cells)
    head = "| key | default | means |\n| --- | --- | --- |\n"
    return "\n\n".join(filter(None, [f"### {title}", text, head + "\n".join(lines)]))


def _row(key: Key) -> tuple[str, str, str]:
    limits = [part.le for part in _parts(key.field) if isinstance(part, Le)]
    limit = "".join(f" At most {spelt(most)}." for most in limits[:1])
    default = sections.NEEDED if key.field.is_required() else f"`{spelt(key.field.default)}`"
    return key.name, default, key.meaning + limit


def study_tables(
    model: type[Settings], title: str, text: str = "", path: str = ""
) -> Iterator[str]:
    """Yield a Markdown table of a model's keys, and then one for each group nested in it."""
    keys = keys_of(model)
    yield _table(title, text, [_row(key) for key in keys if not key.group])
    for key in keys:
        if key.group:
            yield from study_tables(
                key.group, f"`{path}{key.name}`", key.meaning, f"{path}{key.name}."
            )


def page() -> str:
    """Return the text of `docs/keys.md`."""
    parts = [
        f"<!-- {MADE_BY} -->",
        "# All keys",
        "Any other key is refused, with the nearest of these as a suggestion.",
        "## System keys",
        *(
            _table(
                title,
                f"[More on these]({link}).",
                [(n, k.default, k.meaning) for n, k in keys.items()],
            )
            for title, (keys, link) in SYSTEM.items()
        ),
        "## Study keys",
        "[A study](studies.md) lists only the keys that differ from these defaults. "
        "[The method](method.md#algorithms) explains the algorithms.",
        *study_tables(Study, "The top of a study"),
        *(table for title, model in ITEMS.items() for table in study_tables(model, title)),
    ]
    return "\n\n".join(parts) + "\n"


def default_study() -> str:
    """Return the text of `config.yaml`."""
    heading = (
        "# The default study, with every key. A study of your own needs only those that differ."
    )
    return "\n".join([heading, *study_lines(Study)]) + "\n"


if __name__ == "__main__":
    Path("docs").mkdir(exist_ok=True)
    Path("docs/keys.md").write_text(page())
    Path("config.yaml").write_text(default_study())
