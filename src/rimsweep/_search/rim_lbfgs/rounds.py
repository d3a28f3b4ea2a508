"""L-BFGS-B on a pulse's RIM, by successive halving.

In each round every candidate gets one *leg* of descent; `halving` says whose is next.

Under weak noise the RIM has a narrow valley along the pulses that are exact, in which a descent
crawls. So a leg first descends under noise that is *widened*, or scaled up, until it costs much.
Then it *settles*: it descends under the true noise. A fresh start begins with a cheap noiseless
descent. Where the noise is wide anyway, it takes one of the `approaches` instead, and a leg's first
descent wants one global phase under all errors. A budget that pays for only a few legs begins with
an `opening`.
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
"""The range of the *loss*, which is the infidelity that widened noise is made to add.

Systems differ in what is best, so each leg draws its own.
"""
_MOST_DOUBLINGS = 10
_FEWEST_WIDENED_VALUES = 50
"""The fewest values worth a descent under widened noise. A leg that has fewer only settles."""
_VALUES_BEFORE_OVERFITTING = 10
"""The most values taken on one ensemble, if it has fewer members than the noise has variables."""
_STORED = "leg"
"""The name under which a checkpoint stores the current leg."""
_WIDE = "approaches"
"""The checkpoint's key for the record of the approaches to wide noise.

A checkpoint without it holds values for narrow noise, and its search goes on with those.
"""
_CLIMBS = "climbs"
"""The key that a checkpoint holds while its bracket climbs from the mean to higher orders."""


class _Stage(IntEnum):
    NOISELESS = 0
    WIDENED = 1
    SETTLING = 2
    OPENING = 3


@dataclass
class _Leg:
    """The progress of one candidate's leg of descent. Checkpoints store these fields by order."""

    stage: int = _Stage.SETTLING
    end: int = 0
    """The count of calls at which the leg ends."""
    widened_end: int = 0
    seed: int = 0
    loss: float = 0.0
    widening: float = 1.0
    before: float = np.inf
    """The candidate's value before the noise was widened."""
    approach: int | None = None
    """The number of the approach that an unoptimised start takes under wide noise."""
    rung: int = 0
    """The index, in the bracket's `ladder`, of the order of RIM that is being minimised."""


class Rounds(Algorithm):
    """The algorithm `rim-lbfgs` on pulses, which shares out descents by successive halving."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._settings = session.job.settings.rim_lbfgs
        self._leaders, self._descent, self._leg = Leaders(session), LongDescent(session), _Leg()
        self._choose_ensembles(session.rng, may_be_wide=True)
        self._approaches = Approaches(session) if self._own_ensembles.is_wide else None
        if self._schedule.needs_opening:
            self._leg.stage, none = _Stage.OPENING, np.empty((0, session.dimension))
            self._bracket = Bracket(self._schedule.plan, none, 1, 0, session.objective.cost)
        else:
            self._bracket = self._schedule.first_bracket()
        self._training = self._training_ensemble()

    def _choose_ensembles(self, rng: np.random.Generator, may_be_wide: bool) -> None:
        """Set up the ensembles for the search's order and for the mean, and the schedule."""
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
        """Advance the descent by one step's worth of values, on the current stage's objective."""
        objective, leg = self.session.objective, self._leg
        function: Gradients
        if leg.stage == _Stage.SETTLING:
            function, calls = self._settling, self._settling_calls
        elif leg.stage == _Stage.WIDENED:
            ensemble = self._widened
            function, calls = self._widened_gradients(ensemble), len(ensemble.errors)
        else:
            function, calls = partial(objective.gradients_under, None), 1
        calls *= objective.gradient_calls
        self._descent.advance(function, pace.values_in_a_step(self.session.job, calls))

    def _settling(self, points: Array) -> tuple[Array, Array]:
        """Return the RIM under the true noise and its gradient, for a leg's final descent.

        Every point that is evaluated here is also recorded as a candidate.
        """
        objective, order = self.session.objective, self._ladder[self._leg.rung]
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
        resolved = self.session.objective.simulator.coherent_share
        return self._ensembles.widened(self._training, self._leg.widening, resolved)

    def _widened_gradients(self, ensemble: Ensemble) -> Gradients:
        objective = self.session.objective
        if not self._approaches:
            return partial(objective.gradients_under, ensemble)
        phase = self._approaches.phase(self._leg.approach)
        return partial(objective.coherent_gradients_under, ensemble, phase)

    @property
    def _settling_calls(self) -> int:
        return self._ensembles.validation + (
            self._ensembles.training if self._ensembles.holds_out else 0
        )

    def _validate(self, point: Array) -> None:
        """Evaluate a point on the ensemble that ranks candidates, and record the result."""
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
        """Begin whatever follows a finished descent: the next stage, order or candidate."""
        stage = self._leg.stage
        if stage == _Stage.OPENING:
            self._open()
        elif stage == _Stage.NOISELESS:
            self._begin_widened()
        elif stage == _Stage.WIDENED and self._ensembles.holds_out and self._widened_values > 0:
            self._redraw()
            self._descent.begin(self._descent.point, self._widened_values)
        elif stage == _Stage.WIDENED:
            self._leg.stage = _Stage.SETTLING
            self._redraw()
            self._begin_rung()
        elif self._leg.end and self._leg.rung + 1 < len(self._ladder):
            self._leg.rung += 1
            self._begin_rung()
        elif self._leg.end:
            self._end_leg()
        else:
            self._begin_leg()

    def _open(self) -> None:
        starts = self._schedule.plan.openings
        if not Opening(self.session, self._descent, self._leaders, starts).advance():
            self._leg, self._bracket = _Leg(), self._schedule.first_bracket()

    def _begin_rung(self) -> None:
        """Begin the descent under the true noise on the next order of RIM in the ladder.

        The orders that remain share the leg's calls evenly.
        """
        rungs = len(self._ladder) - self._leg.rung
        values = self._gradients_in(self._calls_left) // self._settling_calls
        self._descent.begin(self._descent.point, values // rungs)

    @property
    def _calls_left(self) -> int:
        return self._leg.end - self.session.objective.calls

    def _gradients_in(self, calls: int) -> int:
        """Return the number of single samples' gradients that so many calls pay for."""
        return calls // self.session.objective.gradient_calls

    def _begin_leg(self) -> None:
        """Begin the current candidate's leg of descent, without noise at first if it is poor.

        The candidate is evaluated as it stands, so that no leg can lose it.
        """
        bracket, rng, objective = self._bracket, self.session.rng, self.session.objective
        loss = float(bracket.losses[bracket.current])
        if np.isnan(loss):
            loss = float(np.exp(rng.uniform(*np.log(_LOSSES))))
        end = min(objective.calls + bracket.leg_calls, objective.budget)
        end -= objective.cost * bracket.seeks_mean  # to rank its result by the search's own order
        self._leg = _Leg(_Stage.NOISELESS, end, loss=loss)
        self._redraw()
        point = bracket.points[bracket.current]
        if bracket.seeks_mean and not len(self._leaders.rows):
            self._leaders.rank(point)  # so that the search always has a pulse to show
        self._validate(point)
        values = min(
            self._gradients_in(int(_NOISELESS_SHARE * self._calls_left)), _NOISELESS_VALUES
        )
        is_raw = bracket.is_first_round and bracket.values[bracket.current] > loss
        if is_raw and self._approaches:
            self._leg.approach, values = self._approaches.chosen(), 0
            point, self._leg.widening = self._approaches.start(self._leg.approach, point)
        self._descent.begin(point, values if is_raw else 0, _NOISELESS_GOAL)

    def _begin_widened(self) -> None:
        """Begin the descent under widened noise, which is empty in a last leg or a short one."""
        self._leg.stage, point = _Stage.WIDENED, self._descent.point
        has_moved = np.isfinite(self._descent.value)
        if has_moved and self._calls_left >= self._ensembles.validation:
            self._validate(point)
        self._leg.before = float(self._bracket.values[self._bracket.current])
        calls = int((1 - _SETTLING_SHARE) * self._calls_left)
        if (
            not self._bracket.is_last_leg
            and self._gradients_in(calls) >= _FEWEST_WIDENED_VALUES * self._ensembles.training
        ):
            self._leg.widened_end = self.session.objective.calls + calls
            if not self._approaches:
                self._leg.widening = self._widening(point[None])
        self._descent.begin(point, self._widened_values)

    @property
    def _widened_values(self) -> int:
        """The number of values that the next descent under widened noise may take.

        These are all that are left for that stage, or as many as can share one ensemble without
        overfitting it.
        """
        members = len(self._widened.errors)
        values = self._gradients_in(self._leg.widened_end - self.session.objective.calls) // members
        return min(values, _VALUES_BEFORE_OVERFITTING) if self._ensembles.holds_out else values

    def _widening(self, point: Array) -> float:
        """Return the factor on the noise that adds the wanted loss to the point's infidelity.

        It is 1 if no factor does.
        """
        objective, wanted = self.session.objective, self._leg.loss
        noiseless = objective.nominal(point)[0]
        for widening in 2.0 ** np.arange(_MOST_DOUBLINGS):
            widened = self._ensembles.widened(self._training, widening)
            loss = objective.values_under(widened, point)[0] - noiseless
            if loss >= wanted:
                # The loss grows about as the square of the noise.
                return float(max(widening * np.sqrt(wanted / loss), widening / 2, 1.0))
        return 1.0

    def _redraw(self) -> None:
        """Draw a new training ensemble, so that no pulse comes to overfit one."""
        self._leg.seed = int(self.session.rng.integers(2**63))
        self._training = self._training_ensemble()

    def _training_ensemble(self) -> Ensemble:
        if self.session.job.objective == "ensemble":
            return self.session.objective.ensemble
        return self._ensembles.for_training(np.random.default_rng(self._leg.seed))

    def _end_leg(self) -> None:
        """Offer the current candidate to the leaders, and move on to the next one or bracket."""
        bracket = self._bracket
        if bracket.seeks_mean:
            self._leaders.rank(bracket.points[bracket.current])
        else:
            self._leaders.admit(
                bracket.points[[bracket.current]], bracket.values[[bracket.current]]
            )
        if self._approaches and self._leg.approach is not None:
            self._approaches.note(self._leg.approach, float(bracket.values[bracket.current]))
        bracket.end_leg(self._leg.loss, self._leg.before)
        self._leg = _Leg()
        if bracket.is_over:
            self._bracket = self._schedule.later_bracket()

    def select(self) -> tuple[Array, Array]:
        return self._leaders.within_share(self._settings.relative_margin)

    def state(self) -> State:
        leg = asdict(self._leg) | ({_WIDE: self._approaches.results} if self._approaches else {})
        leg |= {_CLIMBS: True} if self._bracket.plan.climbs else {}
        own = {"leaders": self._leaders.rows, _STORED: np.array(json.dumps(leg))}
        return own | self._bracket.state() | self._descent.state()

    def restore(self, state: State) -> None:
        self._leaders.rows = state["leaders"]
        leg, job = json.loads(str(state[_STORED])), self.session.job
        if self._approaches and _WIDE in leg:
            self._approaches.results = leg.pop(_WIDE)
        else:
            self._approaches = None
        climbs = leg.pop(_CLIMBS, False)
        self._leg = _Leg(*leg.values())
        self._choose_ensembles(stream(job.seed, "search", job.result.path), bool(self._approaches))
        self._bracket.plan = self._schedule.plan._replace(climbs=climbs)
        self._bracket.restore(state)
        self._descent.restore(state)
        self._training = self._training_ensemble()
