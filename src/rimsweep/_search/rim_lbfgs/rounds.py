"""L-BFGS-B on a pulse's RIM, by successive halving.

Under weak noise the RIM has a narrow valley along the pulses that are exact, in which a descent
crawls. So a turn first descends under noise that is widened until it costs much, and then
settles under the true noise. A fresh start begins with a cheap noiseless descent. Where the
noise is wide anyway, it takes one of the `approaches` instead, and a turn's first descent wants one
global phase under all errors. A budget that pays for only a few turns begins with an `opening`.
"""

import json
from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from rimsweep._search import pace
from rimsweep._search.descent import Gradients
from rimsweep._search.ensemble import Ensemble
from rimsweep._search.long_descent import LongDescent
from rimsweep._search.rim_lbfgs.approaches import Approaches
from rimsweep._search.rim_lbfgs.ensembles import Ensembles
from rimsweep._search.rim_lbfgs.halving import Bracket
from rimsweep._search.rim_lbfgs.leaders import Leaders
from rimsweep._search.rim_lbfgs.opening import Opening
from rimsweep._search.rim_lbfgs.schedule import HIGHEST_GENTLE_ORDER, Schedule
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._seeds import stream
from rimsweep._systems.protocol import Array

_NOISELESS_SHARE = 0.25
_NOISELESS_VALUES = 200
_NOISELESS_GOAL = 1e-3
_SETTLING_SHARE = 0.3
_LOSSES = (0.02, 0.4)
"""What widened noise adds to the infidelity. Systems differ in what is best, so each turn draws."""
_MOST_DOUBLINGS = 10
_FEWEST_WIDENED_VALUES = 50
"""A turn that cannot pay for these only settles."""
_VALUES_BEFORE_OVERFITTING = 10
"""On an ensemble with fewer members than there are draws."""
_STORED = "leg"
"""The name that the format of checkpoints gives a turn."""
_WIDE = "approaches"
"""A checkpoint without them holds values for narrow noise, and goes on with those."""
_CLIMBS = "climbs"
"""A checkpoint holds this key while its bracket climbs."""


class _Stage(IntEnum):
    NOISELESS = 0
    WIDENED = 1
    SETTLING = 2
    OPENING = 3


@dataclass
class _Turn:
    """Checkpoints hold these fields by their order."""

    stage: int = _Stage.SETTLING
    end: int = 0
    """The count of calls at which it is over."""
    widened_end: int = 0
    seed: int = 0
    loss: float = 0.0
    widening: float = 1.0
    before: float = np.inf
    """The candidate's value before the noise was widened."""
    approach: int | None = None
    """That of a raw start under wide noise."""
    rung: int = 0
    """The place in its ladder of the order that it settles on."""


class Rounds(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.rim_lbfgs
        self._leaders, self._descent, self._turn = Leaders(session), LongDescent(session), _Turn()
        self._choose_ensembles(session.rng, may_be_wide=True)
        self._approaches = Approaches(session) if self._own_ensembles.is_wide else None
        if self._schedule.needs_opening:
            self._turn.stage, none = _Stage.OPENING, np.empty((0, session.dimension))
            self._bracket = Bracket(self._schedule.plan, none, 1, 0, session.objective.cost)
        else:
            self._bracket = self._schedule.first_bracket()
        self._training = self._training_ensemble()

    def _choose_ensembles(self, rng: np.random.Generator, may_be_wide: bool) -> None:
        job, objective = self.session.job, self.session.objective
        self._own_ensembles = self._mean_ensembles = Ensembles(job, may_be_wide)
        if job.objective == "stochastic":
            objective.fix(self._own_ensembles.for_validation(rng))
        self._mean_validation = objective.ensemble
        if job.objective == "stochastic" and job.order > HIGHEST_GENTLE_ORDER:
            self._mean_ensembles = Ensembles(job, may_be_wide, for_mean=True)
            own_rng = stream(job.seed, "mean", job.result.path)
            self._mean_validation = self._mean_ensembles.for_validation(own_rng)
        ensembles = self._own_ensembles, self._mean_ensembles
        self._schedule = Schedule(self.session, self._leaders, *ensembles)

    @property
    def _ensembles(self) -> Ensembles:
        return self._mean_ensembles if self._bracket.seeks_mean else self._own_ensembles

    def step(self) -> None:
        objective, before = self.session.objective, self.session.objective.calls
        while objective.calls == before:
            if self._descent.is_over:
                self._begin_stage()
            else:
                self._descend()

    def _descend(self) -> None:
        objective, turn = self.session.objective, self._turn
        function: Gradients
        if turn.stage == _Stage.SETTLING:
            function, calls = self._settling, self._settling_calls
        elif turn.stage == _Stage.WIDENED:
            function, calls = self._widened_gradients(), len(self._widened.errors)
        else:
            function, calls = partial(objective.gradients_under, None), 1
        self._descent.advance(function, pace.values_in_a_step(self.session.job, calls))

    def _settling(self, points: Array) -> tuple[Array, Array]:
        """Every point that meets the true noise is a candidate."""
        objective, order = self.session.objective, self._ladder[self._turn.rung]
        if self._ensembles.holds_out:
            self._validate(points[0])
            if self._bracket.seeks_mean:
                return objective.gradients_under(self._training, points)
            return objective.rim_gradients(self._training, points, order)[1:]
        if self._bracket.seeks_mean:
            values, gradients = objective.gradients_under(self._mean_validation, points)
            self._bracket.record(points[0], values[0])
        else:
            own, values, gradients = objective.rim_gradients(objective.ensemble, points, order)
            self._record(points, own)
        return values, gradients

    @property
    def _ladder(self) -> list[float]:
        return self._bracket.ladder(self.session.job.order)

    @property
    def _widened(self) -> Ensemble:
        resolved = self.session.objective.simulator.coherent_turns
        return self._ensembles.widened(self._training, self._turn.widening, resolved)

    def _widened_gradients(self) -> Gradients:
        objective, ensemble = self.session.objective, self._widened
        if not self._approaches:
            return partial(objective.gradients_under, ensemble)
        phase = self._approaches.phase(self._turn.approach)
        return partial(objective.coherent_gradients_under, ensemble, phase)

    @property
    def _settling_calls(self) -> int:
        return self._ensembles.validation + (
            self._ensembles.training if self._ensembles.holds_out else 0
        )

    def _validate(self, point: Array) -> None:
        objective = self.session.objective
        if self._bracket.seeks_mean:
            mean = objective.values_under(self._mean_validation, point[None])[0]
            self._bracket.record(point, mean)
        else:
            self._record(point[None], objective.values(point[None]))

    def _record(self, points: Array, values: Array) -> None:
        self.session.offer(points, values)
        self._bracket.record(points[0], values[0])

    def _begin_stage(self) -> None:
        stage = self._turn.stage
        if stage == _Stage.OPENING:
            self._open()
        elif stage == _Stage.NOISELESS:
            self._begin_widened()
        elif stage == _Stage.WIDENED and self._ensembles.holds_out and self._widened_values > 0:
            self._redraw()
            self._descent.begin(self._descent.point, self._widened_values)
        elif stage == _Stage.WIDENED:
            self._turn.stage = _Stage.SETTLING
            self._redraw()
            self._begin_rung()
        elif self._turn.end and self._turn.rung + 1 < len(self._ladder):
            self._turn.rung += 1
            self._begin_rung()
        elif self._turn.end:
            self._end_turn()
        else:
            self._begin_turn()

    def _open(self) -> None:
        starts = self._schedule.plan.openings
        if not Opening(self.session, self._descent, self._leaders, starts).advance():
            self._turn, self._bracket = _Turn(), self._schedule.first_bracket()

    def _begin_rung(self) -> None:
        """Begin to settle on the turn's next order. Those that remain share its calls evenly."""
        rungs = len(self._ladder) - self._turn.rung
        self._descent.begin(self._descent.point, self._calls_left // self._settling_calls // rungs)

    @property
    def _calls_left(self) -> int:
        return self._turn.end - self.session.objective.calls

    def _begin_turn(self) -> None:
        """The candidate is valued as it stands, so no turn can lose it."""
        bracket, rng, objective = self._bracket, self.session.rng, self.session.objective
        loss = float(bracket.losses[bracket.current])
        if np.isnan(loss):
            loss = float(np.exp(rng.uniform(*np.log(_LOSSES))))
        end = min(objective.calls + bracket.turn_calls, objective.budget)
        end -= objective.cost * bracket.seeks_mean  # to rank its result by the search's own order
        self._turn = _Turn(_Stage.NOISELESS, end, loss=loss)
        self._redraw()
        point = bracket.points[bracket.current]
        if bracket.seeks_mean and not len(self._leaders.rows):
            self._leaders.rank(point)  # so that the search always has a pulse to show
        self._validate(point)
        values = min(int(_NOISELESS_SHARE * self._calls_left), _NOISELESS_VALUES)
        is_raw = bracket.is_first_round and bracket.values[bracket.current] > loss
        if is_raw and self._approaches:
            self._turn.approach, values = self._approaches.chosen(), 0
            point, self._turn.widening = self._approaches.start(self._turn.approach, point)
        self._descent.begin(point, values if is_raw else 0, _NOISELESS_GOAL)

    def _begin_widened(self) -> None:
        self._turn.stage, point = _Stage.WIDENED, self._descent.point
        has_moved = np.isfinite(self._descent.value)
        if has_moved and self._calls_left >= self._ensembles.validation:
            self._validate(point)
        self._turn.before = float(self._bracket.values[self._bracket.current])
        calls = int((1 - _SETTLING_SHARE) * self._calls_left)
        if (
            not self._bracket.is_last_turn
            and calls >= _FEWEST_WIDENED_VALUES * self._ensembles.training
        ):
            self._turn.widened_end = self.session.objective.calls + calls
            if not self._approaches:
                self._turn.widening = self._widening(point[None])
        self._descent.begin(point, self._widened_values)

    @property
    def _widened_values(self) -> int:
        """Those left, or as many as can share one ensemble."""
        members = len(self._widened.errors)
        values = (self._turn.widened_end - self.session.objective.calls) // members
        return min(values, _VALUES_BEFORE_OVERFITTING) if self._ensembles.holds_out else values

    def _widening(self, point: Array) -> float:
        """The multiple of the noise that causes the turn's loss, or 1 if none does."""
        objective, wanted = self.session.objective, self._turn.loss
        noiseless = objective.nominal(point)[0]
        for widening in 2.0 ** np.arange(_MOST_DOUBLINGS):
            widened = self._ensembles.widened(self._training, widening)
            loss = objective.values_under(widened, point)[0] - noiseless
            if loss >= wanted:
                # The loss grows about as the square of the noise.
                return float(max(widening * np.sqrt(wanted / loss), widening / 2, 1.0))
        return 1.0

    def _redraw(self) -> None:
        """So that no pulse comes to fit one ensemble."""
        self._turn.seed = int(self.session.rng.integers(2**63))
        self._training = self._training_ensemble()

    def _training_ensemble(self) -> Ensemble:
        if self.session.job.objective == "ensemble":
            return self.session.objective.ensemble
        return self._ensembles.for_training(np.random.default_rng(self._turn.seed))

    def _end_turn(self) -> None:
        bracket = self._bracket
        if bracket.seeks_mean:
            self._leaders.rank(bracket.points[bracket.current])
        else:
            self._leaders.admit(
                bracket.points[[bracket.current]], bracket.values[[bracket.current]]
            )
        if self._approaches and self._turn.approach is not None:
            self._approaches.note(self._turn.approach, float(bracket.values[bracket.current]))
        bracket.end_turn(self._turn.loss, self._turn.before)
        self._turn = _Turn()
        if bracket.is_over:
            self._bracket = self._schedule.later_bracket()

    def select(self) -> tuple[Array, Array]:
        return self._leaders.within_share(self._settings.relative_margin)

    def state(self) -> State:
        turn = asdict(self._turn) | ({_WIDE: self._approaches.results} if self._approaches else {})
        turn |= {_CLIMBS: True} if self._bracket.plan.climbs else {}
        own = {"leaders": self._leaders.rows, _STORED: np.array(json.dumps(turn))}
        return own | self._bracket.state() | self._descent.state()

    def restore(self, state: State) -> None:
        self._leaders.rows = state["leaders"]
        turn, job = json.loads(str(state[_STORED])), self.session.job
        if self._approaches and _WIDE in turn:
            self._approaches.results = turn.pop(_WIDE)
        else:
            self._approaches = None
        climbs = turn.pop(_CLIMBS, False)
        self._turn = _Turn(*turn.values())
        self._choose_ensembles(stream(job.seed, "search", job.result.path), bool(self._approaches))
        self._bracket.plan = self._schedule.plan._replace(climbs=climbs)
        self._bracket.restore(state)
        self._descent.restore(state)
        self._training = self._training_ensemble()
