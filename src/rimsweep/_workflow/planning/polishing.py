"""A sweep's second round, in which each search starts from those at its neighbours."""

import hashlib
from collections.abc import Container, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from rimsweep._errors import InputError
from rimsweep._search import refusals
from rimsweep._search.settings import TAKE_STARTS, SearchJob
from rimsweep._study.model import MAX_SETS
from rimsweep._study.sweeps import Sweep

_REACH = 2
"""The number of steps along a sweep's axis within which a point takes its neighbours' pulses.

It is over 1, so that one poor search does not cut a point off from a good one.
"""


class Polish(NamedTuple):
    """One search of a sweep's second round."""

    job: SearchJob
    sets: list[str]
    """The files of the first round that it starts from: its own point's, then the nearest."""


def polishes(
    sweeps: Sequence[Sweep], searches: Mapping[str, SearchJob], failed: Container[str]
) -> dict[str, Polish]:
    """Return the searches of the sweeps' second round, by the keys of their sets.

    A replicate starts only from the same replicate's sets, so that replicates stay independent.
    None starts from a file whose job has `failed`.
    """
    near = {p: [p, *sweep.neighbours(p, _REACH)] for sweep in sweeps for p in sweep.polished}
    digest = cache(lambda key: hashlib.sha256(searches[key].canonical().encode()).digest())
    found = {}
    for key, job in searches.items():
        point, _, run = key.partition("/")
        if point in near and job.algorithm in TAKE_STARTS and not job.plugin_digest:
            keys = [f"{other}/{run}" for other in near[point]]
            keys = [own for own in keys if f"controllers/{own}.h5" not in failed]
            after = hashlib.sha256(b"".join(map(digest, keys))).hexdigest()[:20]
            second = job.model_copy(update={"after": after})
            found[second.result.path] = Polish(second, [f"controllers/{key}.h5" for key in keys])
    if near and not found:
        raise InputError(f"polish needs one of {', '.join(TAKE_STARTS)}; add one, or drop it")
    for job in {polish.job.point.algorithm: polish.job for polish in found.values()}.values():
        refusals.check(job.model_copy(update={"initial": [[]]}))
    if found and len(searches) + len(found) > MAX_SETS:
        raise InputError(
            f"with polish, the grid has {len(searches) + len(found):,} controller sets, over the "
            f"limit of {MAX_SETS:,}; split the study, or ask for fewer algorithms or noise levels"
        )
    return found
