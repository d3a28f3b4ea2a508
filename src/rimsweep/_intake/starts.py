"""A search that begins from a user's controllers."""

import numpy as np

from rimsweep._intake.notes import warn
from rimsweep._intake.tables.cells import Array
from rimsweep._search import refusals
from rimsweep._search.settings import SearchJob


def started_from(job: SearchJob, points: Array, fidelities: Array) -> SearchJob:
    """The highest fidelity comes first, and no more are taken than the search keeps."""
    best = np.argsort(-fidelities, kind="stable")[: job.keep]
    started = job.model_copy(update={"initial": points[best].tolist()})
    refusals.check(started)
    if len(best) < len(points):
        warn(
            f"the search starts from only the best {len(best)} of the {len(points)} given, "
            "as it keeps no more"
        )
    return started
