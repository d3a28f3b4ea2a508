"""The description of one sampling job. Nothing here compiles or starts MPI."""

from typing import Annotated, Literal

from pydantic import Field

from rimsweep._schema import Count, Integer, Real, Settings, Sigmas, later
from rimsweep._systems.protocol import Noise

MAX_SAMPLES = 10_000_000
MAX_LEVELS = 101
NETS = 4
"""The number of independent nets of Sobol samples, whose means give the standard error."""

Method = Literal["random", "sobol"]


def net_slices(samples: int) -> list[slice]:
    """Return the slice of the samples that each independent Sobol net holds."""
    nets = min(NETS, samples)
    return [slice(samples * net // nets, samples * (net + 1) // nets) for net in range(nets)]


class SampleJob(Settings):
    """Everything but the controllers that decides a sampling job's result."""

    seed: Annotated[Integer, Field(ge=0)]
    noise: Noise
    sigma_sim: Sigmas
    samples: Annotated[Count, Field(le=MAX_SAMPLES)]
    store_samples: bool
    orders: list[Real]
    method: Method = later("random")
