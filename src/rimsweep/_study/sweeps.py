"""Sweeps, the grids of parameter values that `vary` spans: their points and their neighbours."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Self

from rimsweep._errors import InputError
from rimsweep._schema import Settings, later
from rimsweep._study.model import Study

COLUMNS = ("algorithm", "sigma_train", "sigma_sim", "rim", "low", "high")
"""The columns of `sweep.csv` that follow `system` and the varied parameters."""
FURTHER_COLUMNS = ("found_in", "controller", "carried_from", "caution")

Failed = Mapping[str, str]
"""The files whose jobs have failed, each with the words that name the job and its cause."""


def point_of(file: str) -> str:
    """Return the path of the problem that a set, a sample file or a point's winners belong to."""
    return [*file.split("/"), ""][1].removesuffix(".json")


class Sweep(Settings):
    """One system at a grid of values of the parameters `names`.

    Each combination of values is a *point*, and is named by the path of its system's label.
    """

    title: str
    path: str
    names: list[str]
    points: dict[str, tuple[float, ...]]
    """The parameters' values at each point, sorted by those values."""
    polished: list[str]
    failed: dict[str, str] = later({})
    """A sentence for each point that is left out, since one of its jobs failed."""

    def without(self, failed: Failed) -> Self:
        """Return the sweep without the points that these files belong to."""
        said = {}
        for file, cause in failed.items():
            if values := self.points.get(point := point_of(file)):
                where = ", ".join(map("{} = {:.12g}".format, self.names, values))
                said[point] = f"The point {where} is left out, since its job {cause}"
        kept = {
            "points": {point: own for point, own in self.points.items() if point not in said},
            "polished": [point for point in self.polished if point not in said],
        }
        return self.model_validate(self.model_dump() | kept | {"failed": said}) if said else self

    @cached_property
    def _lines(self) -> dict[tuple[float | None, ...], list[str]]:
        """The grid's lines: the lists of points that differ in only one parameter.

        A line's key is the values that its points share, with None for that parameter.
        """
        lines: dict[tuple[float | None, ...], list[str]] = {}
        for point in self.points:
            for line in self._through(point):
                lines.setdefault(line, []).append(point)
        return lines

    def _through(self, point: str) -> Iterator[tuple[float | None, ...]]:
        values = self.points[point]
        return ((*values[:axis], None, *values[axis + 1 :]) for axis in range(len(values)))

    def neighbours(self, point: str, reach: int = 1) -> list[str]:
        """Return the points up to `reach` steps from `point` along any one axis, nearest first."""
        lines = [(line := self._lines[own], line.index(point)) for own in self._through(point)]
        return [
            line[place + step]
            for distance in range(1, reach + 1)
            for line, place in lines
            for step in (-distance, distance)
            if 0 <= place + step < len(line)
        ]

    @property
    def featured(self) -> list[str]:
        """The points that get figures of their own: the first, the middle and the last."""
        points = list(self.points)
        return list(dict.fromkeys([points[0], points[len(points) // 2], points[-1]]))


def sweeps_of(study: Study) -> list[Sweep]:
    """Return a study's sweeps, merging the problems that vary the same parameters of a system."""
    if any(entry.varied and entry.varied.is_polished for entry in study.long_runs.problems):
        raise InputError("long_runs.problems: long runs are never polished; drop `polish` there")
    found: dict[tuple[str, frozenset[str]], Sweep] = {}
    for label, _, points, is_polished in filter(None, (e.varied for e in study.problems)):
        names = list(next(iter(points.values())))
        if taken := sorted(set(names) & {"system", *COLUMNS, *FURTHER_COLUMNS}):
            raise InputError(
                f"vary: {taken[0]!r} is a column of sweep.csv too; rename the parameter"
            )
        number = sum(sweep.title == label.title for sweep in found.values()) + 1
        path = label.path + f"_{number}" * (number > 1)
        empty = Sweep(title=label.title, path=path, names=names, points={}, polished=[])
        sweep = found.get(key := (label.title, frozenset(names)), empty)
        own = {s.label.path: tuple(values[n] for n in sweep.names) for s, values in points.items()}
        ordered = dict(sorted((sweep.points | own).items(), key=lambda point: point[1]))
        polished = sorted({*sweep.polished, *(own if is_polished else ())})
        found[key] = sweep.model_copy(update={"points": ordered, "polished": polished})
    return list(found.values())


def unfeatured(sweeps: Iterable[Sweep]) -> set[str]:
    return {point for sweep in sweeps for point in sweep.points.keys() - sweep.featured}


def swept(sweeps: Iterable[Sweep]) -> set[str]:
    return {point for sweep in sweeps for point in sweep.points}
