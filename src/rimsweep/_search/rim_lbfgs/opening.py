"""The opening of a search that can afford only a few starts under noise: plain, noiseless GRAPE.

A noiseless value costs one call, and a noisy one costs a call for each member of an ensemble. So
many starts can be made exact for the price of one noisy descent. That weeds out those that end in a
trap, a poor local optimum, and the most robust of the others are the first candidates.
"""

from rimsweep._search.long_descent import ROUNDING, LongDescent
from rimsweep._search.rim_lbfgs.leaders import Leaders
from rimsweep._search.session import Session

_SHARE = 1 / 3
"""The share of the budget after which no new start is taken, unless all so far are trapped."""
_NEGLIGIBLE = 0.01
"""The noiseless infidelity at which a descent stops, as a share of the best RIM so far."""
_TRAPPED = 0.9
"""The noiseless infidelity, as a share of the pulse's RIM, above which it counts as trapped."""
_MOST_TRAPPED_STARTS = 32
"""The number of starts after which a seeming trap is taken for the best that the system allows."""


class Opening:
    """A first phase of noiseless descents from about `starts` random points, ranked by RIM.

    Their results join the leaders, the best distinct pulses so far.
    """

    def __init__(
        self, session: Session, descent: LongDescent, leaders: Leaders, starts: int
    ) -> None:
        self._session, self._descent, self._leaders = session, descent, leaders
        self._starts = starts

    def advance(self) -> bool:
        """Rank the last noiseless descent's result and begin another; return False when done."""
        descent, session = self._descent, self._session
        if not len(self._leaders.rows):
            # Rank the very first start too, so that the search always has a pulse to show.
            start = session.fresh_points(1)[0]
            self._leaders.rank(start)
        elif self._is_promising and self._is_unfinished(self._leaders.rank(descent.point)):
            start = descent.point
        elif self._wants_another_start():
            start = session.fresh_points(1)[0]
        else:
            return False
        objective = session.objective
        values = (objective.budget - objective.calls - objective.cost) // objective.gradient_calls
        descent.begin(start, values, max(_NEGLIGIBLE * self._best_rim, ROUNDING))
        return values > 0

    @property
    def _best_rim(self) -> float:
        return float(self._leaders.rows[0, -1])

    @property
    def _is_promising(self) -> bool:
        """Whether the last descent's noiseless infidelity is below the best RIM so far.

        If not, its own RIM is not worth the calls, since noise seldom helps a pulse.
        """
        return self._descent.value < self._best_rim

    def _is_unfinished(self, rim: float) -> bool:
        """Whether the last descent should go on, as its goal was too lax for so low a RIM."""
        descent = self._descent
        return descent.has_arrived and descent.value > max(2 * _NEGLIGIBLE * rim, ROUNDING)

    def _wants_another_start(self) -> bool:
        objective, taken = self._session.objective, self._session.starts.taken
        if taken < self._starts and objective.calls < _SHARE * objective.budget:
            return True
        if taken >= _MOST_TRAPPED_STARTS or objective.remaining < 2:
            return False
        best = self._leaders.rows[:1, :-1]
        [floor], [noiseless] = objective.simulator.floors(best), objective.nominal(best)
        return bool(noiseless - floor > _TRAPPED * (self._best_rim - floor))
