"""In words, what makes the best controller fragile and what predicts its set's order."""

from typing import Any

import pandas as pd

from rimsweep._report.answer import Answer, entry, figure
from rimsweep._tables.budget import budget_of, of_its_set

_PREDICTOR_NAMES = {
    "infidelity": "the noiseless infidelity",
    "log_sensitivity": "the log-sensitivity",
}


def _prediction(row: Any) -> str:
    name = _PREDICTOR_NAMES[row.predictor]
    if pd.isna(row.tau):
        return f"not at all by {name}, which gives no order"
    return f"by {name} with τ = {row.tau:.2f} (p = {row.p_value:.1g})".replace("= -", "= −")


def explained(budgets: pd.DataFrame, predictors: pd.DataFrame, found: Answer) -> list[str]:
    best, said = found.controller, []
    budget, taus = budget_of(budgets, best), of_its_set(predictors, best)
    sigma = taus["sigma_sim"].max()
    if not sigma > 0:
        return ["The noise budget needs a σ_sim above 0."]
    if len(budget) and (worst := budget.iloc[0])["rim_alone"] > 0:
        share = worst["rim_alone"] / budget["rim_alone"].clip(lower=0).sum()
        said.append(
            f"The term that hurts most is {worst['term']}. Alone it adds "
            f"{figure(worst['rim_alone'])} to the best controller's RIM at σ_sim = {sigma:g}, "
            f"which is {share:.0%} of what all terms add one by one."
        )
    parts = map(_prediction, taus[taus["sigma_sim"] == sigma].itertuples())
    if taus["controllers"].max() > 1:
        said.append(
            f"In its set ({entry(best)}), the order of the RIMs at σ_sim = {sigma:g} is predicted "
            f"{' and '.join(parts)}. Kendall's τ is 1 for the same order, and 0 for no relation."
        )
    return said
