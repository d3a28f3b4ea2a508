"""Starting a search from the controllers that a user supplies."""

import numpy as np

from rimsweep._intake.notes import warn
from rimsweep._intake.tables.cells import Array
from rimsweep._search import refusals
from rimsweep._search.settings import SearchJob


def started_from(job: SearchJob, points: Array, fidelities: Array) -> SearchJob:
    """Return a copy of the search job that starts from the controllers `points`.

    They are ordered by fidelity, highest first. If there are more than the search keeps, the worst
    are dropped, with a warning.
    """
    best = np.argsort(-fidelities, kind="stable")[: job.keep]
    started = job.model_copy(update={"initial": points[best].tolist()})
    refusals.check(started)
    if len(best) < len(points):
        warn(
            f"the search starts from only the best {len(best)} of the {len(points)} given, "
            "as it keeps no more"
        )
    return started
