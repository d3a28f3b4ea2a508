"""A study's verdicts on the paper's claims, beside those on the authors' own data."""

import pandas as pd

from rimsweep._paper import reference
from rimsweep._paper.catalogue import NETWORK_COLUMNS
from rimsweep._paper.claims import CLAIMS, FAILS, judge_claims, of_the_paper
from rimsweep._paper.plan import AUTHORS_SETS
from rimsweep._systems.registry import label_of

_AT_FAULT = {
    "2": "The paper's sentence is too broad. It holds at five spins, the only size whose τ̃ the "
    "paper shows, and seldom at the other sizes in its data.",
    "5a": "The paper is at fault. In its stored curves the other three algorithms improve too. "
    "Reading 'asymptotically' as the second half of a run does not help: there Nelder-Mead "
    "improves and PPO does not. Its section IV.C says that no algorithm improves reliably.",
    "5b": "The paper's sentence is too broad. In its stored curves PPO ends lowest, and is mostly "
    "first to a mean ARIM of 0.1. To 0.2, another algorithm is nearly always at least as quick.",
}
"""Notes on the claims that fail on the authors' data: is the paper or our reading at fault?"""


def _rests_on(table: pd.DataFrame | None, name: str, whose: str) -> str:
    """Describe the data behind a verdict: whose sets they are, and on how many problems."""
    if table is None:
        return whose
    if name == "long_runs":
        return "the authors' stored long runs" if whose == AUTHORS_SETS else whose
    count = of_the_paper(table).groupby(NETWORK_COLUMNS).ngroups
    return f"{whose}, on 1 problem" if count == 1 else f"{whose}, on {count} problems"


def _problems(table: pd.DataFrame | None) -> str:
    """Return the titles of the problems in a claim's table, or "none"."""
    rows = (
        []
        if table is None
        else of_the_paper(table)[NETWORK_COLUMNS].drop_duplicates().to_dict("records")
    )
    return "; ".join(label_of(row).title for row in rows) or "none"


def verdicts(tables: dict[str, pd.DataFrame], whose: str) -> pd.DataFrame:
    """Return the table `claims.csv`: a study's verdicts on the paper's claims, and the authors'.

    `tables` has the study's tables by name, and `whose` says how its sets came about.
    """
    if whose == AUTHORS_SETS:
        tables = tables | {"long_runs": reference.published_long_runs()}
    judged = judge_claims(tables)
    judged["sets"] = [_rests_on(tables.get(claim.table), claim.table, whose) for claim in CLAIMS]
    theirs = judged if whose == AUTHORS_SETS else reference.published_verdicts()
    beside = theirs.set_index("id")[["value", "verdict", "sets"]].add_prefix("authors_")
    both = judged.join(beside, on="id").assign(source=[claim.source for claim in CLAIMS])
    both["note"] = both["id"].map(_AT_FAULT).where(both["authors_verdict"] == FAILS)
    return both.assign(problem=[_problems(tables.get(claim.table)) for claim in CLAIMS])
