"""The public library. It checks its arguments; the modules behind it trust theirs."""

from rimsweep._api.measures import arim, ecdf, ordinal_tau, rim, rim_interval
from rimsweep._api.networks import fidelity, sample
from rimsweep._api.sets import ControllerSet, load_controllers

__all__ = [
    "ControllerSet",
    "arim",
    "ecdf",
    "fidelity",
    "load_controllers",
    "ordinal_tau",
    "rim",
    "rim_interval",
    "sample",
]
