"""A sweep's result as a sentence and a short table, for the report and the screen."""

from typing import Any

import numpy as np

from rimsweep._report import answer
from rimsweep._report.numbers import count, figure, quantity
from rimsweep._tables.trade_off import TradeOff

_MOST_ROWS = 12


def _where(trade_off: TradeOff, row: Any) -> str:
    return ", ".join(f"{name} = {quantity(row[name])}" for name in trade_off.sweep.names)


def verdict(trade_off: TradeOff) -> str:
    """Return a sentence that gives the range of the best RIM over the sweep, and where it ends."""
    rows = trade_off.at(trade_off.level).sort_values("rim", kind="stable")
    best = rows.drop_duplicates(trade_off.sweep.names)
    lowest, highest = best.iloc[0], best.iloc[-1]
    return (
        f"At σ_sim = {trade_off.level:g}, the best controller's RIM runs from "
        f"{figure(highest.rim)} at {_where(trade_off, highest)} down to {figure(lowest.rim)} at "
        f"{_where(trade_off, lowest)}, by {answer.entry(lowest)}."
    )


def _cell(row: Any) -> str:
    is_exact = row["low"] == row["high"]
    return figure(row["rim"]) + ("" if is_exact else f" ({answer.interval(row[['low', 'high']])})")


def table(trade_off: TradeOff) -> tuple[list[str], list[list[str]]]:
    """Return the headings and rows of a short table of RIMs, at evenly spread sweep points."""
    names, entries = trade_off.sweep.names, trade_off.entries()
    places = np.unique(np.linspace(0, len(entries[0]) - 1, _MOST_ROWS).round().astype(int))
    rows = [
        [*map(quantity, entries[0][names].iloc[place]), *(_cell(e.iloc[place]) for e in entries)]
        for place in places
    ]
    return [*names, *(answer.entry(rows.iloc[0]) for rows in entries)], rows


def remarks(trade_off: TradeOff) -> list[str]:
    points = len(trade_off.sweep.points)
    return [f"These are {_MOST_ROWS} of the {count(points)} points; tables/sweep.csv has all."] * (
        points > _MOST_ROWS
    )


def warnings(trade_off: TradeOff) -> list[str]:
    rows = trade_off.at(trade_off.level)
    flagged = rows.loc[rows["caution"] != "", "caution"]
    return [*trade_off.sweep.failed.values()] + [
        f"The check of the model fails for {count(len(flagged))} of the {count(len(rows))} pulses; "
        f"see the column `caution` of tables/sweep.csv. {first}"
        for first in flagged[:1]
    ]
