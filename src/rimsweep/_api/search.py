"""Searching for pulses from Python."""

import logging
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from rimsweep._api.amplitudes import pulse_points
from rimsweep._api.arguments import numbers
from rimsweep._api.sets import File, PulseSet, load_controllers
from rimsweep._api.system import System, model_of
from rimsweep._api.threads import one_thread
from rimsweep._errors import InputError, suggestion
from rimsweep._search.settings import SearchJob
from rimsweep._systems.pulsed.model import Pulsed

_log = logging.getLogger(__name__)

_OF_A_STUDY = ("algorithms", "sigma_train", "checkpoint_seconds", "snapshots")
"""The keys of a study's `search` that `optimise` does not take as settings.

Other arguments stand for them, or they mean nothing here.
"""


def _search_job(
    model: Pulsed, sigma: float | None, algorithm: str, seed: int, search: dict[str, Any]
) -> SearchJob:
    """Check the arguments of `optimise`, and return the job that `rimsweep search` would run."""
    from rimsweep._study import grid
    from rimsweep._study.loading import validated
    from rimsweep._study.model import Search, Study

    known = [key for key in Search.model_fields if key not in _OF_A_STUDY]
    if unknown := [key for key in search if key not in known]:
        key = unknown[0]
        raise InputError(f"optimise has no argument {key!r}; {suggestion(key, [*known, 'sigma'])}")
    if not isinstance(algorithm, str):
        raise InputError(f"algorithm must be a name such as 'rim-lbfgs', got {algorithm!r}")
    level = float(numbers("sigma", 0 if sigma is None else sigma, 0, 100, range(1)))
    if algorithm == "lbfgs" and level:
        _log.warning("lbfgs runs without noise, so sigma is taken as 0; rim-lbfgs uses it")
    settings = validated(
        Search, search | {"algorithms": algorithm, "sigma_train": level}, "optimise"
    )
    keys = {"seed": seed, "problems": [{"system": model.keys}], "search": settings}
    study = validated(Study, keys, "optimise")
    [point] = grid.sweep(study)
    return grid.search_job(study, point.at_own_sigma() if sigma is None else point)


def _started(
    job: SearchJob, start: Any, duration: ArrayLike | None, system: System | File
) -> SearchJob:
    """Return the job with `start` as its starting pulses: amplitudes, a `PulseSet` or a file."""
    from rimsweep._intake.pulses.limits import excess
    from rimsweep._intake.starts import started_from

    model = model_of(system)
    if isinstance(start, str | PathLike):
        start, duration = load_controllers(start, system=system, duration=duration), None
    if isinstance(start, PulseSet):
        if start.system.controls != tuple(model.keys["controls"]):
            raise InputError(
                f"start must have the controls {tuple(model.keys['controls'])}, got "
                f"{start.system.controls}; pass its amplitudes, in the system's order"
            )
        start, duration = start.amplitudes, start.time if duration is None else duration
    points, _ = pulse_points("start", start, duration, model)
    if outside := excess(model, points):
        _log.warning("start: %s. The search keeps within them.", outside)
    return started_from(job, points, model.simulator().fidelities(points)[:, 0])


@one_thread()
def optimise(
    system: System | File,
    *,
    sigma: float | None = None,
    budget: float = 100_000,
    algorithm: str = "rim-lbfgs",
    seed: int = 0,
    start: ArrayLike | PulseSet | File | None = None,
    duration: ArrayLike | None = None,
    order: float | str | None = None,
    **settings: Any,
) -> PulseSet:
    """Search for robust pulses, as `rimsweep search --system` does.

        minimise RIM(u) = mean(1 − F(u, γ)) over the system's noise at σ, within the bounds

    Args:
        system: a `System` with bounds, or its file.
        sigma: σ, the noise during the search; by default the system's `sigma`, or else 0.
            At 0, only the noiseless fidelity counts.
        budget: how many fidelities the search may evaluate.
        algorithm: "rim-lbfgs", "lbfgs" (which is GRAPE, without noise), "nelder-mead", "snobfit",
            "ppo", "cma-es", "spsa", or your own as "module:function".
        seed: the same seed gives the same pulses.
        start: pulses to improve: amplitudes (..., slices, controls), a `PulseSet`, or a file.
        duration: (...), that of `start` if the system's is free.
        order: the p of the RIM_p that "rim-lbfgs" minimises, 1 by default. `math.inf` is the
            worst case, for bounded errors.
        settings: other keys of a study's `search`, such as keep=10 or shots=1000.

    Returns:
        A `PulseSet` with amplitudes (n, slices, controls), best first; `best` is the first.

    Ten times as robust as a plain π pulse, whose RIM here is 0.006:

    >>> from rimsweep import rim
    >>> qubit = System(
    ...     controls={"x": "0.5*X", "y": "0.5*Y"}, noise={"terms": ["x", "y"]},
    ...     target="X", duration=16, slices=8, bounds=(-1, 1),
    ... )
    >>> found = optimise(qubit, sigma=0.05, budget=5000)
    >>> bool(rim(qubit.sample(found.best, sigma=0.05, samples=1000)) < 0.0006)
    True
    """
    from rimsweep._search.runner import Search
    from rimsweep._study.loading import merged

    if order is not None:
        settings = merged(settings, {"rim_lbfgs": {"order": order}})
    job = _search_job(model_of(system), sigma, algorithm, seed, settings | {"budget": budget})
    if order is not None and not (algorithm == "rim-lbfgs" and job.point.sigma_train):
        raise InputError("order is for 'rim-lbfgs' under noise; pass that and a sigma, or drop it")
    if start is not None:
        job = _started(job, start, duration, system)
    elif duration is not None:
        raise InputError("duration is that of `start`, and there is none; the system has its own")
    found = Search(job).finish()
    return PulseSet._of(job.point, found.points, found.fidelities, None)
