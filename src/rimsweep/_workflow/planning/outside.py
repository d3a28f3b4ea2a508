"""The grid points of the controller files that a study lists."""

from dataclasses import replace

from rimsweep._errors import InputError
from rimsweep._intake.controllers import Outside, read_controllers
from rimsweep._point import Point
from rimsweep._schema import Settings
from rimsweep._storage.controllers import Controllers
from rimsweep._study.model import OutsideFile
from rimsweep._text import printable

_AS_KEYS = " (in a study, write options as keys: `spins: 5`, or `header: false` for --no-header)"


class AdoptJob(Settings):
    """The settings of a job that stores one set from a user's file in the results folder."""

    entry: OutsideFile
    point: Point

    def controllers(self) -> Controllers:
        return outside_sets(self.entry)[self.point].controllers(self.entry.keep)


def outside_sets(
    entry: OutsideFile, compare: bool = False, simulate: bool = False
) -> dict[Point, Outside]:
    """Read the sets in a study's entry of `controllers`, and return them by their grid points.

    Each is named after the entry, so that a user's `ppo` is never taken for ours.
    """
    path, *others = entry.paths
    try:
        sets = read_controllers(entry.paths, entry, compare, simulate)
    except InputError as error:
        hint = _AS_KEYS if " --" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    name, named = printable(entry.name or (sets[0].point.algorithm if others else path.stem)), {}
    for outside in sets:
        point = outside.point
        if len(sets) > 1:
            point = replace(point, algorithm=f"{name}/{point.algorithm}")
        else:
            sigma = point.sigma_train if entry.sigma_train is None else entry.sigma_train
            point = replace(point, algorithm=name, sigma_train=sigma)
        named[point] = outside
    if compare and not all(point.algorithm.isascii() for point in named):
        from rimsweep._figures.fonts import warn_if_undrawable

        warn_if_undrawable(point.algorithm for point in named)
    return named
