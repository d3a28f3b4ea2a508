"""What the names in a file of pulses stand for."""

import re
from collections.abc import Sequence
from functools import partial

from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import is_word
from rimsweep._intake.tables.vocabulary import Vocabulary

Role = int | str | None
"""A control's place in its system, or one of `ROLES`."""

TIMING = ("time", "dt", "duration")
ROLES = ("controls", *TIMING, "index", "skip")
"""`controls` stands for those that no name picks out, in the system's order."""

_ROLES = {
    "time": r"t|times?|tlist|tgrid|tstart|start(times?)?|timeaxis|zeit|temps|tiempo|时间",
    "dt": r"dts?|δt|deltat|timesteps?|slice(lengths?|durations?)",
    "duration": r"durations?|tf|(evo|evolution|gate|total|final)time|t(gate|total|final)",
    "index": r"[ikn]|index|idx|id|no|nr|row|unnamed0\d*|slice|step|segment|t?slot|timeslot",
}
_UNIT = re.compile(r"[(\[][^)\]]*+[)\]]$")


def _loosely(name: str) -> str:
    """A sign stays, as `x+` and `x-` may both be controls."""
    return re.sub(r"[\s_]", "", names.normal(name))


def control_called(name: str, controls: Sequence[str]) -> int | None:
    """In any letter case and with any unit, if that leaves no doubt.

    A leading apostrophe is how a table keeps a name from being a spreadsheet's formula.
    """
    for spelling in (name, name.removeprefix("'")):
        if spelling in controls:
            return controls.index(spelling)
    spellings = _loosely(name), _loosely(_UNIT.sub("", name[: names.LONGEST]))
    alike = [place for place, own in enumerate(controls) if _loosely(own) in spellings]
    return alike[0] if len(alike) == 1 else None


def control_order(listed: Sequence[str], controls: Sequence[str]) -> list[int] | None:
    """Each name's control, if the names are those of all the controls and nothing else."""
    places = [control_called(name.strip(), controls) for name in listed]
    found = [place for place in places if place is not None]
    return found if len(listed) == len(set(found)) == len(controls) else None


def ordered_by(columns: str | None, controls: Sequence[str]) -> list[int] | None:
    """The order that a `--columns` of nothing but the controls gives."""
    return control_order(columns.split(","), controls) if columns else None


def role(name: str, controls: Sequence[str]) -> Role:
    control = control_called(name, controls)
    return names.role_in(_ROLES, name) if control is None else control


def role_words(controls: Sequence[str]) -> dict[str, Role]:
    """What `--columns` may call a role, in lower case."""
    own = {name.lower(): place for place, name in enumerate(controls)}
    return {**{word: word for word in ROLES}, **own}


def _table_role(name: str, controls: Sequence[str]) -> str | None:
    found = role(name, controls)
    return "control" if isinstance(found, int) else found


def _runs_down(labels: list[str], controls: Sequence[str]) -> bool:
    named = {control_called(label, controls) for label in labels} - {None}
    return len(named) == len(controls) and all(map(is_word, labels[1:]))


def vocabulary_of(controls: Sequence[str]) -> Vocabulary:
    return Vocabulary(
        partial(_table_role, controls=controls), partial(_runs_down, controls=controls), False
    )
