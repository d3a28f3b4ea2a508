"""The types that all readers of pulses share: their input `PulseFile` and their result `Pulses`."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from rimsweep._errors import InputError
from rimsweep._intake.arrays import short
from rimsweep._intake.notes import counted
from rimsweep._intake.pulses.durations import Stated
from rimsweep._intake.roles import Roles, columns_option
from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import Array
from rimsweep._study.model import Reading
from rimsweep._systems.pulsed.definition.canonical import TIME_COLUMNS
from rimsweep._systems.pulsed.model import Pulsed
from rimsweep._systems.pulsed.notation.keys import Keys


class Part(NamedTuple):
    """The role of a column that holds a drive's amplitude, its phase, or all of it as complex.

    `kind` is `amplitude`, `phase` or `drive`. `controls` has the indices of the drive's controls.
    """

    kind: str
    controls: tuple[int, int]


Role = int | str | Part | None
"""What a column holds: a control (as its index), one of `_WORDS`, or a part of a drive."""

TIMING = ("time", "end", "dt", "duration")
_WORDS = ("controls", *TIMING, "index", "skip")
"""The roles of columns that are neither one control nor a part of a drive.

`controls` stands for the controls that no name picks out, in the system's order.
"""

_ROLES = {
    "time": r"t|times?|tlist|tgrid|t(ime)?start|t?begin|start(times?)?|timeaxis|"
    r"zeit|temps|tiempo|时间",
    "end": r"t?(end|stop)s?|(end|stop)times?|time(end|stop)",
    "dt": r"dts?|δt|deltat|timesteps?|slice(lengths?|durations?)",
    "duration": r"durations?|tf|(evo|evolution|gate|total|final)time|t(gate|total|final)",
    "index": r"[ikn]|index|idx|id|no|nr|row|unnamed0\d*|slice|step|segment|t?slot|timeslot",
}
_UNIT = re.compile(r"[(\[][^)\]]*+[)\]]$")


def _loosely(name: str) -> str:
    """Return a name in lower case and without spaces or underscores, for comparing with others.

    A sign stays, as `x+` and `x-` may both be controls.
    """
    return re.sub(r"[\s_]", "", names.normal(name))


@dataclass(frozen=True)
class PulseFile:
    """A file of pulses to read, with the system that they are for and the user's options.

    If the file holds one drive, `only` has the indices of that drive's two controls in the system.
    `controls` and `drives` then cover just those.
    """

    path: Path
    system: Pulsed
    reading: Reading
    only: tuple[int, int] | None = None

    @cached_property
    def controls(self) -> list[str]:
        every = list(self.system.keys["controls"])
        return [every[place] for place in self.only] if self.only else every

    @property
    def slices(self) -> int:
        return self.system.shape[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.slices, len(self.controls)

    @cached_property
    def drives(self) -> list[tuple[int, int]]:
        """The indices of each drive's two controls. Just two controls always count as a drive."""
        named = [] if self.only else [x["controls"] for x in self.system.keys.get("drives", [])]
        pairs = [(self.controls.index(x), self.controls.index(y)) for x, y in named]
        return pairs or [(0, 1)] * (len(self.controls) == 2)

    def drive_keys(self, controls: tuple[int, int]) -> Keys:
        """Return the system file's entry for the drive with these controls, or else {}."""
        drives, called = self.system.keys.get("drives", []), self.called(controls)
        return next((drive for drive in drives if drive["controls"] == called), {})

    @property
    def duration(self) -> float | None:
        """The one duration of all pulses, if the system or `--duration` fixes it, or else None."""
        given = self.reading.duration or []
        return self.system.layout.duration or (given[0] if len(set(given)) == 1 else None)

    @cached_property
    def words(self) -> dict[str, Role]:
        """The role for each word that `--columns` accepts, in lower case.

        `phase:x2` is the phase of the drive that has the control x2.
        """
        found: dict[str, Role] = {word: word for word in _WORDS}
        found |= {"start": "time", "t_start": "time", "t_end": "end"}
        for pair in self.drives:
            parts: dict[str, Role] = {k: Part(k, pair) for k in ("drive", "amplitude", "phase")}
            found |= {f"{k}:{c.lower()}": p for k, p in parts.items() for c in self.called(pair)}
            found |= parts | {"i": pair[0], "q": pair[1]} if len(self.drives) == 1 else {}
        return found | {name.lower(): place for place, name in enumerate(self.controls)}

    def read_with(self, **options: object) -> Self:
        return replace(self, reading=self.reading.model_copy(update=options))

    def control(self, name: str) -> int | None:
        """Return the index of the control that a name means, or None.

        Letter case and any unit are ignored, if that leaves no doubt. So is a leading apostrophe,
        with which a table keeps a name from being a spreadsheet's formula.
        """
        for spelling in (name, name.removeprefix("'")):
            if spelling in self.controls:
                return self.controls.index(spelling)
        if name in TIME_COLUMNS:
            return None
        bare = _UNIT.sub("", name[: names.LONGEST])
        spellings = _loosely(name), _loosely(bare), _loosely(names.without_suffix(name))
        alike = [place for place, own in enumerate(self.controls) if _loosely(own) in spellings]
        return alike[0] if len(alike) == 1 else None

    def role(self, name: str) -> Role:
        """Return the role that a column's name implies: a control's index, a word, or None."""
        if (control := self.control(name)) is not None:
            return control
        return names.role_in(_ROLES, name) or names.role_in(_ROLES, names.without_suffix(name))

    def places(self, listed: Sequence[str] | None = None) -> list[int]:
        """Return the indices of the controls that `listed` names, or by default `--columns`.

        The result is empty unless every name is that of a different control.
        """
        listed = (self.reading.columns or "").split(",") if listed is None else listed
        found = [place for name in listed if (place := self.control(name.strip())) is not None]
        return found if len(listed) == len(set(found)) else []

    def order(self, listed: Sequence[str] | None = None) -> list[int] | None:
        """Return the controls' indices as `listed` or `--columns` orders them, if it names all."""
        return found if len(found := self.places(listed)) == len(self.controls) else None

    def called(self, places: Iterable[int]) -> list[str]:
        return [self.controls[place] for place in places]

    def ask_order(self, cause: str) -> InputError:
        advice = "give the system's names for them, once each and in the file's order"
        return InputError(f"{cause}; {advice}, as in {columns_option(self.controls)}")

    def misfit(self, found: str, mend: str) -> InputError:
        """Return the error for a file whose contents do not fit the system's slices and controls.

        `found` says what the file has, and `mend` what to do about it.
        """
        size = f"{counted(self.slices, 'slice')} and {counted(len(self.controls), 'control')}"
        system = f"the system {self.system.label.title!r} has {size}"
        return InputError(f"{self.path} has {found}, and {system}; {mend}")

    def warn_of_units(self, roles: Roles, columns: list[int]) -> None:
        heads = roles.table.names
        roles.warn_of_units(
            [i for i in columns if {heads[i], short(heads[i])}.isdisjoint(self.controls)],
            "The numbers must be in the system's own units, with ħ = 1, "
            "so a frequency in Hz needs its factor of 2π",
        )

    def check_way_round(self, rows: int, columns: int, row: str) -> None:
        """Raise an error if a table is square and no option says whether it is transposed."""
        if rows == columns > 1 and self.reading.transpose is None:
            mend = f"give --no-transpose if each row is a {row}, or --transpose if each column is"
            raise self.misfit("as many rows as columns", mend)


@dataclass(frozen=True)
class Pulses:
    """The pulses read from one file or array, with what it says of their times.

    `amplitudes` are (n, slices, controls), with the controls in their system's order. `stated` is
    all that the file says of their times. From that, their `durations` and the `lengths` of unequal
    slices are settled last. `notes` tell the user how the file was read.

    `options` names the options that this file had a use for, among those that only some files have.
    `by_position` is set if nothing named the controls or the axes. Files that each hold a drive of
    one pulse have the same `part_of`. `other_readings` has the amplitudes that other options would
    give. `trimmed` is set once the pulses are known to hold no row that only marks the end, as with
    `--times edges`.
    """

    path: Path
    amplitudes: Array
    stated: list[Stated] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    names: list[str] | None = None
    by_position: bool = False
    options: frozenset[str] = frozenset()
    part_of: str | None = None
    durations: Array = field(default_factory=lambda: np.empty(0))
    lengths: Array | None = None
    other_readings: dict[str, Array] = field(default_factory=dict)
    trimmed: bool = False

    def points(self, system: Pulsed, most: int | None = None) -> Array:
        """Return the pulses, or only the first `most`, as the system's controllers in rows."""
        if self.lengths is None:
            return system.joined(self.amplitudes[:most], self.durations[:most])
        return system.layout.of_steps(self.amplitudes[:most], self.lengths[:most])

    def called(self, name: str) -> list[str]:
        """Return a name for each pulse, made from the `name` of its file or array."""
        count = len(self.amplitudes)
        return [name] if count == 1 else [f"{name}[{own}]" for own in self.names or range(count)]
