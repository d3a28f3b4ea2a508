"""L-BFGS-B on a pulse's RIM, in heats of legs.

Under weak noise the RIM has a narrow valley along the pulses that are exact, in which a descent
crawls. So a leg first descends under noise that is widened until it does real harm, and then
settles under the true noise. A fresh start begins with a cheap noiseless descent.
"""

import json
from dataclasses import asdict, dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from rimsweep._search import pace
from rimsweep._search.long_descent import Walk
from rimsweep._search.rim_lbfgs import ensembles
from rimsweep._search.rim_lbfgs import halving as heats
from rimsweep._search.rim_lbfgs.halving import Heat
from rimsweep._search.rim_lbfgs.leaders import Leaders
from rimsweep._search.session import Algorithm, Session, State
from rimsweep._systems.protocol import Array

_GIVEN_SHARE = 0.5
"""Of the budget, what goes first to the pulses that were given."""
_NOISELESS_SHARE = 0.25
_NOISELESS_VALUES = 200
_NOISELESS_GOAL = 1e-3
_SETTLING_SHARE = 0.3
_HARMS = (0.02, 0.4)
"""What widened noise adds to the infidelity. Systems differ in what is best, so each leg draws."""
_MOST_DOUBLINGS = 10
_FEWEST_WIDENED_VALUES = 50
"""A leg that cannot pay for these only settles."""
_VALUES_BEFORE_OVERFITTING = 10
"""On an ensemble with fewer members than there are draws."""


class _Stage(IntEnum):
    NOISELESS = 0
    WIDENED = 1
    SETTLING = 2


@dataclass
class _Leg:
    stage: int = _Stage.SETTLING
    end: int = 0
    """The count of calls at which it is over."""
    widened_end: int = 0
    seed: int = 0
    harm: float = 0.0
    widening: float = 1.0
    before: float = np.inf
    """The entrant's value before the noise was widened."""


class RimGrape(Algorithm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        job, objective = session.job, session.objective
        self._settings, self._sizes = job.settings.rim_lbfgs, ensembles.sizes(job)
        self._terms = list(job.point.problem.noise_terms(job.noise).values())
        if objective.kind == "stochastic":
            judges = ensembles.judges(session.rng, self._sizes.judging, self._terms)
            objective.fix(self._settings.widen * judges)
        self._leaders, self._walk, self._leg = Leaders(session), Walk(session), _Leg()
        self._training = self._training_ensemble()
        self._heat = self._given_heat() if len(session.initial) else self._fresh_heat()

    def step(self) -> None:
        objective, before = self.session.objective, self.session.objective.calls
        while objective.calls == before:
            if self._walk.is_over:
                self._begin_stage()
            else:
                self._descend()

    def _descend(self) -> None:
        objective, leg = self.session.objective, self._leg
        if leg.stage == _Stage.SETTLING:
            function, calls = self._settling, self._settling_calls
        elif leg.stage == _Stage.WIDENED:
            normals = leg.widening * self._training
            function, calls = partial(objective.gradients_under, normals), len(normals)
        else:
            function, calls = partial(objective.gradients_under, None), 1
        self._walk.advance(function, pace.values_in_a_step(self.session.job, calls))

    def _settling(self, points: Array) -> tuple[Array, Array]:
        """Every point that meets the true noise is a candidate."""
        objective = self.session.objective
        if self._sizes.holds_out:
            self._judge(points[0])
            return objective.gradients_under(self._training, points)
        values, gradients = objective.gradients(points)
        self._record(points, values)
        return values, gradients

    @property
    def _settling_calls(self) -> int:
        return self._sizes.judging + (self._sizes.training if self._sizes.holds_out else 0)

    def _judge(self, point: Array) -> None:
        self._record(point[None], self.session.objective.values(point[None]))

    def _record(self, points: Array, values: Array) -> None:
        self.session.offer(points, values)
        self._heat.record(points[0], values[0])

    def _begin_stage(self) -> None:
        stage = self._leg.stage
        if stage == _Stage.NOISELESS:
            self._begin_widened()
        elif stage == _Stage.WIDENED and self._sizes.holds_out and self._widened_values > 0:
            self._redraw()
            self._walk.begin(self._walk.point, self._widened_values)
        elif stage == _Stage.WIDENED:
            self._leg.stage = _Stage.SETTLING
            self._redraw()
            self._walk.begin(self._walk.point, self._calls_left // self._settling_calls)
        else:
            if self._leg.end:
                self._end_leg()
            self._begin_leg()

    @property
    def _calls_left(self) -> int:
        return self._leg.end - self.session.objective.calls

    def _begin_leg(self) -> None:
        """The entrant is judged as it stands, so no leg can lose it."""
        heat, rng, objective = self._heat, self.session.rng, self.session.objective
        harm = float(heat.harms[heat.turn])
        if np.isnan(harm):
            harm = float(np.exp(rng.uniform(*np.log(_HARMS))))
        end = min(objective.calls + heat.leg_calls, objective.budget)
        self._leg = _Leg(_Stage.NOISELESS, end, harm=harm)
        self._redraw()
        point = heat.points[heat.turn]
        self._judge(point)
        values = min(int(_NOISELESS_SHARE * self._calls_left), _NOISELESS_VALUES)
        is_raw = heat.is_first_round and heat.values[heat.turn] > harm
        self._walk.begin(point, values if is_raw else 0, _NOISELESS_GOAL)

    def _begin_widened(self) -> None:
        self._leg.stage, point = _Stage.WIDENED, self._walk.point
        has_moved = np.isfinite(self._walk.value)
        if has_moved and self._calls_left >= self._sizes.judging:
            self._judge(point)
        self._leg.before = float(self._heat.values[self._heat.turn])
        calls = int((1 - _SETTLING_SHARE) * self._calls_left)
        if not self._heat.is_last_leg and calls >= _FEWEST_WIDENED_VALUES * self._sizes.training:
            self._leg.widened_end = self.session.objective.calls + calls
            self._leg.widening = self._widening(point[None])
        self._walk.begin(point, self._widened_values)

    @property
    def _widened_values(self) -> int:
        """Those left, or as many as can share one ensemble."""
        values = (self._leg.widened_end - self.session.objective.calls) // self._sizes.training
        return min(values, _VALUES_BEFORE_OVERFITTING) if self._sizes.holds_out else values

    def _widening(self, point: Array) -> float:
        """The multiple of the noise that does the leg's harm, or 1 if none does."""
        objective, wanted = self.session.objective, self._leg.harm
        noiseless = objective.nominal(point)[0]
        for widening in 2.0 ** np.arange(_MOST_DOUBLINGS):
            harm = objective.values_under(widening * self._training, point)[0] - noiseless
            if harm >= wanted:
                # Harm grows about as the square of the noise.
                return float(max(widening * np.sqrt(wanted / harm), widening / 2, 1.0))
        return 1.0

    def _redraw(self) -> None:
        """So that no pulse comes to fit one ensemble."""
        self._leg.seed = int(self.session.rng.integers(2**63))
        self._training = self._training_ensemble()

    def _training_ensemble(self) -> Array:
        if self.session.job.objective == "ensemble":
            return self.session.objective.ensemble
        rng = np.random.default_rng(self._leg.seed)
        normals = ensembles.centred(rng, self._sizes.training, self._terms)
        return self._settings.widen * normals

    def _end_leg(self) -> None:
        heat = self._heat
        self._leaders.admit(heat.points[[heat.turn]], heat.values[[heat.turn]])
        heat.end_leg(self._leg.harm, self._leg.before)
        if heat.is_over:
            self._heat = self._fresh_heat()

    def _given_heat(self) -> Heat:
        objective, given = self.session.objective, self.session.initial
        calls = int(_GIVEN_SHARE * objective.budget)
        _, rounds = heats.shape(calls, self._first_leg_calls)
        return Heat(given, rounds, calls, objective.cost)

    def _fresh_heat(self) -> Heat:
        """Once there are leaders, half its entrants vary them. The last calls go to the best."""
        session, objective, leg = self.session, self.session.objective, self._first_leg_calls
        calls = min(objective.budget - objective.calls, heats.longest(leg))
        has_leaders = bool(len(self._leaders.rows))
        if has_leaders and calls < leg:
            return Heat(self._leaders.rows[:1, :-1], 1, calls, objective.cost)
        count, rounds = heats.shape(calls, leg)
        varied = self._leaders.variations(count // 2 if has_leaders else 0)
        points = np.concatenate([session.fresh_points(count - len(varied)), varied])
        return Heat(points, rounds, calls, objective.cost)

    @property
    def _first_leg_calls(self) -> int:
        return self._settings.values_per_leg * self._sizes.training

    def select(self) -> tuple[Array, Array]:
        return self._leaders.within_share(self._settings.relative_margin)

    def state(self) -> State:
        own = {"leaders": self._leaders.rows, "leg": np.array(json.dumps(asdict(self._leg)))}
        return own | self._heat.state() | self._walk.state()

    def restore(self, state: State) -> None:
        self._leaders.rows, self._leg = state["leaders"], _Leg(**json.loads(str(state["leg"])))
        self._training = self._training_ensemble()
        self._heat.restore(state)
        self._walk.restore(state)
