"""SNOBFit with restarts, on our compiled engine or on scikit-quant's."""

import numpy as np

from rimsweep._search.session import Algorithm, Session, State
from rimsweep._search.snobfit import skquant
from rimsweep._search.snobfit.kernels import rounds, rules, twister

_WAVE_VALUES = 20_000
_PACKAGE_SEED = 6
"""The seed that scikit-quant gives its own generator on import, and never again."""


class Snobfit(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.snobfit
        self._keeps_generator = self._settings.generator == "scikit-quant"
        self._twister = twister.state_of(np.random.RandomState(_PACKAGE_SEED))
        session.keep_spares()

    def step(self) -> None:
        settings = self._settings
        if "scikit-quant" in (settings.engine, settings.rules) and not self._keeps_generator:
            seed = self.session.rng.integers(2**32)
            self._twister = twister.state_of(np.random.RandomState(seed))
        if settings.engine == "scikit-quant":
            self._reference_restart()
        else:
            self._compiled_wave()

    def _reference_restart(self) -> None:
        """Run one restart on scikit-quant's SNOBFit, and offer its best point."""
        session, settings = self.session, self._settings
        starts, each = session.wave(*session.paced(settings.values_per_restart, 1))
        box = np.column_stack([session.lower, session.upper])
        generator = twister.generator_at(self._twister)
        values, per_round = session.objective.values, settings.points_per_round
        session.offer(*skquant.minimise(values, starts[0], box, each, per_round, generator))
        self._twister = twister.state_of(generator)

    def _compiled_wave(self) -> None:
        """Run a batch of restarts on the compiled engine, and offer the best point of each."""
        session, settings = self.session, self._settings
        share, sides = settings.values_per_restart, session.upper - session.lower
        most = max(_WAVE_VALUES // share * 6 // session.dimension, 1)
        starts, each = session.wave(*session.paced(share, most))
        chosen = rules.tuned(len(sides))
        if settings.rules == "scikit-quant":
            chosen = rules.scikit_quant(session.lower, sides, self._twister)
        best, lowest = rounds.minimise(
            lambda unit: session.objective.values(session.in_box(unit)),
            (starts - session.lower) / sides,
            each,
            settings.points_per_round,
            settings.global_share,
            session.rng,
            chosen,
        )
        session.offer(session.in_box(best), lowest)

    def state(self) -> State:
        return {"twister": self._twister} if self._keeps_generator else {}

    def restore(self, state: State) -> None:
        if self._keeps_generator:
            self._twister = state["twister"].copy()
