"""Estimating the time and memory of the jobs that make the tables, the figures and the report."""

from functools import cached_property

from rimsweep._study.grid import has_margins
from rimsweep._study.sweeps import unfeatured
from rimsweep._workflow.planning import costs
from rimsweep._workflow.planning.plan import Plan

_RATES = {
    "rim": (0.2, 9e-3, 3e-5),
    "best": (0.3, 8e-3, 3e-6),
    "margins": (0.3, 8e-3, 0),
    "tau": (0.2, 7e-3, 4e-6),
    "arim": (0.2, 8e-3, 1e-5),
    "snapshots": (0.2, 8e-3, 0),
    "claims": (1, 0, 4e-6),
    "problem_figures": (1.8, 0, 3e-6),
    "report_page": (0.5, 4e-3, 0),
}
"""Each rule's seconds: at the least, for each set, and for each pair of controller and level."""
_FIGURE, _PAPER_FIGURE, _COURSE, _SNAPSHOT = 0.5, 1.2, 5e-3, 3e-3
"""The seconds for any other figure, and for one rehearsal's rows and one snapshot's."""
_ALONE = 1024
"""The fidelities that the cost of one noise term takes, for one controller."""
_TOGETHER, _MARGIN, _SCANS = 4096, 40, 2000
"""Those for the cost of all terms, for one margin, and for the scans of one controller."""
_CARRYING = 0.3
"""The time of trying the shorter neighbours of a polished set, as a share of its own choice."""
_LIGHT_SECONDS = 12
"""The longest estimate of a job that the submitting host runs itself."""


class SummaryCosts:
    """The requests of the rules that gather a plan's sets. Each is for one job of its rule."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def request(self, rule: str) -> costs.Request:
        if (rule, "") not in (known := self._plan.requests):
            megabytes = 1000 + 600e-6 * self._plan.rows + 0.05 * len(self._plan.points)
            known[rule, ""] = costs.Request(self._seconds(rule), megabytes)
        return known[rule, ""]

    def is_light(self, rule: str) -> bool:
        return self.request(rule).seconds < _LIGHT_SECONDS

    def _seconds(self, rule: str) -> float:
        plan = self._plan
        least, of_a_set, of_a_row = _RATES.get(rule, (_FIGURE, 0, 0))
        seconds = least + of_a_set * len(plan.sweep) + of_a_row * plan.rows
        match rule:
            case "best":
                seconds += sum(map(self._explaining, plan.sweep)) + self._choosing
            case "margins":
                seconds += self._scanning
            case "long_runs" | "snapshots":
                keys = plan.long if rule == "long_runs" else plan.with_snapshots
                seconds += _SNAPSHOT * sum(len(plan.searches[k].snapshot_calls) for k in keys)
            case "calibration_tables":
                seconds += _COURSE * len(plan.rehearsals)
            case "paper_figure":
                seconds += _PAPER_FIGURE
        return seconds

    def _terms(self, key: str) -> int:
        return len(self._plan.points[key].problem.noise_terms(self._plan.study.noise.sim))

    def _explaining(self, key: str) -> float:
        """Estimate the seconds for a set's sensitivities, and for its terms' costs alone."""
        size = self._plan.size(key)
        fidelities = self._terms(key) * (_ALONE * min(size, 2) + size)
        return fidelities * self._plan.points[key].problem.fidelity_seconds

    @cached_property
    def _choosing(self) -> float:
        """The seconds for each problem's best controller and its budget, beyond a sweep's jobs."""
        plan, seconds = self._plan, 0.0
        for path, system in plan.problems().items():
            keys = plan.swept.get(path, ())
            polished = sum(key in plan.starts for key in keys)
            share = _CARRYING * polished / (len(keys) - polished) if keys else 1
            seconds += share * plan.request("choose", path).seconds
            seconds += _TOGETHER * system.fidelity_seconds + 2 * _RATES["best"][1]
        return seconds

    @cached_property
    def _scanning(self) -> float:
        plan, seconds, undrawn = self._plan, 0.0, unfeatured(self._plan.sweeps)
        for key in plan.sweep:
            if has_margins(plan.study, system := plan.points[key].problem):
                fidelities = 2 * _MARGIN * self._terms(key) * min(plan.size(key), 100)
                fidelities += _SCANS * (system.label.path not in undrawn)
                seconds += fidelities * system.fidelity_seconds
        return seconds
