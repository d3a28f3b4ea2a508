"""Printing the short tables and lines that end a command."""

from collections.abc import Callable, Container, Iterable
from functools import partial
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from rimsweep._report import answer, calibration, numbers, trade_off
from rimsweep._storage.tables import read_table
from rimsweep._study.sweeps import Sweep
from rimsweep._tables.trade_off import TradeOff
from rimsweep._text import printable

_ROWS = 5
_HEADS = {"fidelity": "noiseless fidelity"}


def _show(title: str, heads: list[str], rows: list[list[str]]) -> None:
    # On a narrow screen, a number that was cut short could lose its exponent.
    table = Table(
        *(Column(Text(printable(head)), overflow="fold") for head in heads),
        box=None,
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    console.width = console.width if console.is_terminal else 160
    print(f"\n{title}", flush=True)
    with console.capture() as drawn:  # Rich would end the process at a closed pipe
        console.print(table)
    print(drawn.get(), end="")


def show_sweep(folder: Path, sweep: Sweep) -> None:
    """Print a sweep's table of RIMs against its parameters, with its remarks and warnings."""
    found = TradeOff(folder, sweep)
    title = f"RIM of {sweep.title} at σ_sim = {found.level:g}, with its 95% interval"
    _show(printable(title), *trade_off.table(found))
    for line in (*trade_off.remarks(found), *(f"warning: {w}" for w in trade_off.warnings(found))):
        print(printable(line))


def show_calibration(folder: Path) -> None:
    needs = read_table(folder / "tables/calibration_needs.csv")
    _show("What a calibration needed", *calibration.table(needs))
    print(printable(calibration.verdict(needs)))


def show_algorithms(folder: Path, swept: Container[str] = ()) -> None:
    """Print the best few algorithms, each at its best σ_train, of each problem not `swept`."""
    found, rows = answer.by_problem(read_table(folder / "tables/algorithms.csv"), swept), []
    for problem, standings in found:
        best = standings.drop_duplicates("algorithm").head(_ROWS if len(found) < 7 else 2)
        for place, row in enumerate(best.itertuples()):
            cells = numbers.figure(row.mean_arim), answer.interval(row), numbers.count(row.distinct)
            rows.append(["" if place else problem.title, answer.entry(row), *cells])
    heads = ["problem", "algorithm", "mean ARIM", "95% interval", "distinct"]
    if rows:
        _show("ARIM, averaged over σ_sim (lower is better)", heads, rows)


def show_scores(folder: Path) -> None:
    """Print the most robust controllers, the one to use, and then the sets' ARIMs.

    Of one set, the first few by rank are listed. Of several sets, the best of each is.
    """
    ranking = read_table(folder / "tables/ranking.csv")
    best = ranking[ranking["rank"] == 1].sort_values("mean_rim", kind="stable")
    best = (best if len(best) > 1 else ranking.sort_values("rank")).head(_ROWS)
    spelt: dict[str, Callable[..., str]] = {
        "name": str,
        "fidelity": numbers.fidelity,
        "time": partial(numbers.quantity, digits=7),
    }
    extra = [name for name in spelt if name in best]

    def set_of(row: pd.Series) -> str:
        return answer.entry(row) + (f", replicate {row.replicate}" if row.replicate else "")

    rows = [
        [set_of(row), row.controller, numbers.figure(row.mean_rim)]
        + [spelt[name](row[name]) for name in extra]
        for _, row in best.iterrows()
    ]
    _show(
        "Most robust controllers, by their ranks over all σ_sim",
        ["set", "controller", "mean RIM", *(_HEADS.get(name, name) for name in extra)],
        rows,
    )
    for _, row in read_table(folder / "tables/best.csv").iterrows():
        basis = "on fresh samples" if row.rescored else "an interval that allows for the choice"
        said = (
            f"Best to use: controller {answer.controller(row)} of {set_of(row)}, with mean "
            f"RIM {numbers.figure(row.mean_rim)} ({answer.interval(row)}, {basis})"
        )
        print(printable(said))
        if at_lab_level := answer.at_lab_level(row):
            print(at_lab_level)
    if answer.has_several(read_table(folder / "tables/algorithms.csv")):
        show_algorithms(folder)


def show_lab_levels(folder: Path, swept: Container[str] = ()) -> None:
    """Print the best controller's RIM on each system that states the lab's own noise level."""
    for problem, best in answer.by_problem(read_table(folder / "tables/best.csv"), swept):
        if said := answer.at_lab_level(best.iloc[0]):
            print(f"\n{printable(problem.title)}: {said}")


def show_model_check(folder: Path, swept: Container[str] = ()) -> None:
    """Print the first few warnings from checking the model on the best pulses."""
    found = answer.by_problem(read_table(folder / "tables/best.csv"), swept)
    cautions = [said for _, best in found for said in best.get("caution", []) if said]
    show_warnings(cautions[:_ROWS])
    if more := len(cautions[_ROWS:]):
        print(f"So do {more:,} more; see the column `caution` of tables/best.csv.")


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"\nwarning: {printable(warning)}")


def show_folder(folder: Path, with_report: bool = True) -> None:
    report = f"; open {folder / 'report.html'}" if with_report else ""
    print(f"\nResults are in {folder}{report}")
