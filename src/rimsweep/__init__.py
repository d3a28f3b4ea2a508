"""Which quantum controllers stay good under noise, and which algorithms find them.

`__all__` is the whole public library; every module whose name starts with `_` is private.
"""

from typing import TYPE_CHECKING

from rimsweep._errors import InputError

__all__ = [
    "Calibration",
    "ControllerSet",
    "Experiment",
    "Fit",
    "InputError",
    "PulseSet",
    "System",
    "arim",
    "ecdf",
    "fidelity",
    "fit",
    "load_controllers",
    "optimise",
    "ordinal_tau",
    "rim",
    "rim_interval",
    "sample",
    "snakefile",
]

if TYPE_CHECKING:
    from rimsweep._api import (
        Calibration,
        ControllerSet,
        Experiment,
        Fit,
        PulseSet,
        System,
        arim,
        ecdf,
        fidelity,
        fit,
        load_controllers,
        optimise,
        ordinal_tau,
        rim,
        rim_interval,
        sample,
        snakefile,
    )
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that the command line can limit threads before NumPy loads.
        if name not in __all__:
            raise AttributeError(f"module 'rimsweep' has no attribute {name!r}")
        from rimsweep import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return __all__
