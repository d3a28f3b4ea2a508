"""Sentences on what makes the best controller fragile, and on what predicts its set's RIMs."""

from typing import Any

import pandas as pd

from rimsweep._report import numbers
from rimsweep._report.answer import Answer, entry, interval
from rimsweep._tables.budget import TOGETHER, of_its_set, part_names

_PREDICTOR_NAMES = {
    "infidelity": "the noiseless infidelity",
    "log_sensitivity": "the log-sensitivity",
}
_LEAST_P = 1e-300
_ROUNDING = 1e-13
_KIND_NAMES = {"dissipation": "dissipation", "noise": "noise", "remainder": "the remainder"}


def _sum_of_parts(budget: pd.DataFrame) -> str:
    """Return sentences that give the best controller's RIM, and what each kind of cause adds."""
    level, sums = budget.iloc[0], budget.groupby("kind")["cost"].sum()
    sums = sums.mask(sums.abs() < _ROUNDING, 0.0)
    spelt = sums.map(lambda cost: numbers.figure(cost).replace("-", "−", int(cost < 0)))
    own = sorted(budget.loc[budget["kind"] == "noiseless", "term"], reverse=True)
    names = {"noiseless": f"the {' and '.join(own)}"} | _KIND_NAMES
    parts = ", ".join(f"{name} {spelt[kind]}" for kind, name in names.items() if kind in sums)
    said = (
        f"At σ_sim = {level['sigma_sim']:g}, the best controller's RIM is "
        f"{numbers.figure(level['rim'])} ({interval(level)}). Its parts are: {parts}."
    )
    if sums["sampling"]:
        said += f" The last {spelt['sampling']} is within the sampling error."
    return said


def _largest_part(budget: pd.DataFrame) -> str:
    """Return sentences that name the two causes that add most to the RIM.

    Sampling error does not count as a cause.
    """
    named = budget.assign(name=part_names(budget))
    is_cause = (named["kind"] != "sampling") & (named["cost"] >= _ROUNDING)
    causes = list(named[is_cause].nlargest(2, "cost").itertuples())
    if not causes or causes[0].rim < _ROUNDING:
        return "No cause adds more than rounding."
    first, *others = causes
    said = (
        f"What hurts most is {_called(first)}. It adds {numbers.figure(first.cost)}, "
        f"which is {numbers.percent(first.cost / first.rim)} of the RIM."
    )
    nexts = (f"Next is {_called(part)}, with {numbers.figure(part.cost)}." for part in others)
    return " ".join([said, *nexts])


def _called(part: Any) -> str:
    """Return the name of a budget's part as it stands in a sentence, with "the" if needed.

    Parts that the user or the system named take no article.
    """
    is_ours = part.kind in ("noiseless", "remainder") or part.term == TOGETHER
    return f"the {part.name}" if is_ours else part.name


def _prediction(row: Any) -> str:
    tau = numbers.decimals(row.tau).replace("-", "−")
    p_value = f"p = {row.p_value:.2g}" if row.p_value >= _LEAST_P else f"p < {_LEAST_P:g}"
    return f"τ = {tau} ({p_value}) with {_PREDICTOR_NAMES[row.predictor]}"


def _predictions(taus: pd.DataFrame, best: pd.Series, sigma: float) -> str:
    """Return sentences on how well each predictor orders the RIMs of the best one's set."""
    rims = f"In its set ({entry(best)}), the RIMs at σ_sim = {sigma:g}"
    known = taus.dropna(subset="tau")
    if known.empty:
        return f"{rims} are all equal, or else no predictor gives an order."
    said = [f"{rims} have {', and '.join(map(_prediction, known.itertuples()))}."]
    for name in taus["predictor"].drop(known.index):
        said.append(f"{_PREDICTOR_NAMES[name].capitalize()} gives no order.")
    return " ".join([*said, "Kendall's τ is 1 for the same order, and 0 for no relation."])


def explained(budgets: pd.DataFrame, predictors: pd.DataFrame, found: Answer) -> list[str]:
    """Return the report's paragraphs on why a problem's best controller has the RIM it has."""
    best = found.controller
    taus = of_its_set(predictors, best)
    sigma = taus["sigma_sim"].max()
    budget = of_its_set(budgets, best)
    said = [_sum_of_parts(budget), _largest_part(budget)]
    if sigma > 0 and taus["controllers"].max() > 1:
        said.append(_predictions(taus[taus["sigma_sim"] == sigma], best, sigma))
    return said
