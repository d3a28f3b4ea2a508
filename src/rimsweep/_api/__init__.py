"""The public library. It checks its arguments; the modules behind it trust theirs."""

from rimsweep._api.measures import arim, ecdf, ordinal_tau, rim, rim_interval
from rimsweep._api.networks import fidelity, sample
from rimsweep._api.search import optimise
from rimsweep._api.sets import ControllerSet, PulseSet, load_controllers
from rimsweep._api.system import System

__all__ = [
    "ControllerSet",
    "PulseSet",
    "System",
    "arim",
    "ecdf",
    "fidelity",
    "load_controllers",
    "optimise",
    "ordinal_tau",
    "rim",
    "rim_interval",
    "sample",
]
