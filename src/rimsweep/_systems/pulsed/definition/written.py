"""A system's keys as their author wrote them, from which it can be made again with changes.

Canonical keys have numbers in place of most parameters, so a fit needs these.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.definition.parameters import scope_of
from rimsweep._systems.pulsed.notation.keys import Keys
from rimsweep._systems.pulsed.notation.scope import Scope


@dataclass(frozen=True)
class Written:
    """The keys of a valid system, with the folder in which the files that they name lie."""

    keys: Keys
    folder: Path

    @property
    def scope(self) -> Scope:
        return scope_of(self.keys, self.folder, {})

    def with_sections(self, **sections: Any) -> Self:
        return replace(self, keys=self.keys | sections)

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        if not values:
            return self
        own = {str(name): value for name, value in self.keys["parameters"].items()}
        return self.with_sections(parameters=own | dict(values))

    def canonical(self) -> Keys:
        return canonical(self.keys, "system", self.folder)
