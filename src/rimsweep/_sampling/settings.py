"""The description of one sampling job. Nothing here compiles or starts MPI."""

from typing import Annotated

from pydantic import Field

from rimsweep._schema import Count, Integer, Real, Settings, Sigmas
from rimsweep._systems.protocol import Noise

MAX_SAMPLES = 10_000_000
MAX_LEVELS = 101


class SampleJob(Settings):
    """Everything but the controllers that decides a sampling job's result."""

    seed: Annotated[Integer, Field(ge=0)]
    noise: Noise
    sigma_sim: Sigmas
    samples: Annotated[Count, Field(le=MAX_SAMPLES)]
    store_samples: bool
    orders: list[Real]
