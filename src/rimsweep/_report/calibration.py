"""A rehearsal's result as a few sentences and a table, for the report and the screen."""

from typing import Any

import pandas as pd

from rimsweep._report.numbers import count, figure

_NEVER = "–"


def _spent(shots: float, waveforms: float) -> str:
    return _NEVER if pd.isna(shots) else f"{count(shots)} on {count(waveforms)}"


def _plan(best: Any) -> str:
    if pd.isna(best.shots_90):
        return "That is under nine in ten; raise `shots`, or the `goal`, before you plan with it."
    return (
        f"Plan for {count(best.shots_90)} shots on {count(best.waveforms_90)} waveforms, which "
        "sufficed on nine chips in ten."
    )


def verdict(needs: pd.DataFrame) -> str:
    """Say which algorithm to take to the lab, and how many shots and waveforms to plan for."""
    best, *others = needs.itertuples()
    if not best.reached:
        return (
            f"No algorithm got a chip below {best.goal:g}. The lowest at the end was "
            f"{best.algorithm}, with a median of {figure(best.last_infidelity_median)}. Raise "
            "`shots`, or the `goal`."
        )
    if not best.shots_90 and pd.notna(best.shots_90):
        return f"The pulse is below {best.goal:g} on nine chips in ten without any calibration."
    advice = f"Take {best.algorithm} to the lab. It" if others else f"{best.algorithm}"
    chips = f"{best.reached} of {best.chips} chips"
    return f"{advice} got {chips} below {best.goal:g}, and kept them there. {_plan(best)}"


def table(needs: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    heads = ["algorithm", "chips below the goal", "shots on waveforms, median", "for nine in ten"]
    rows = [
        [
            row.algorithm,
            f"{row.reached} of {row.chips}",
            _spent(row.shots_median, row.waveforms_median),
            _spent(row.shots_90, row.waveforms_90),
            figure(row.last_infidelity_median),
        ]
        for row in needs.itertuples()
    ]
    return [*heads, "last infidelity, median"], rows
