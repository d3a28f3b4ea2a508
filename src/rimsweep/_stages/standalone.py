"""The commands `score` and `measure`: from a user's file to a report, without a study's jobs."""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rimsweep._figures.catalogue import PROBLEM_FIGURES, figure_name
from rimsweep._intake.fidelities import Measured
from rimsweep._measures import shots, small
from rimsweep._measures.rim import Array, summary
from rimsweep._point import grid_columns
from rimsweep._report import terminal
from rimsweep._report.cautions import heavy_tails, shot_noise
from rimsweep._report.reading import FileAccount
from rimsweep._stages.aggregate import write_pulses, write_tables
from rimsweep._storage.hdf5 import versions
from rimsweep._storage.leftovers import results_in, some_of
from rimsweep._storage.samples import Scored
from rimsweep._storage.staging import staging
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import MEASURED
from rimsweep._tables import BY_CONTROLLER, BY_PAIR_OF_LEVELS, BY_SET, OF_ERRORS, table_files
from rimsweep._tables.builder import Builder
from rimsweep._warnings import warnings_kept

_ON_SCREEN = ("ranking", "best", "algorithms")
"""The tables behind the summary on the screen, which are written first so that it need not wait."""


def score_measured(measured: Measured, orders: Sequence[float]) -> Scored:
    """Work out the RIMs and other measures of a set from a user's measured fidelities."""
    levels = sorted(next(iter(measured.samples.values())), key=lambda sigma: sigma or 0.0)
    cells = {
        (row, column): by_level[level]
        for row, by_level in enumerate(measured.samples.values())
        for column, level in enumerate(levels)
    }
    counts = np.reshape([len(samples) for samples in cells.values()], (-1, len(levels)))
    measures: dict[str, Array] = defaultdict(lambda: np.empty(counts.shape))
    for count in np.unique(counts):
        alike = np.nonzero(counts == count)
        samples = np.array([cells[cell] for cell in zip(*alike, strict=True)])
        found = summary(samples, orders) | small.summary(samples)
        if measured.shots:
            by_row = list(measured.shots.values())
            behind = [by_row[row][levels[column]] for row, column in zip(*alike, strict=True)]
            found |= shots.summary(samples, np.array(behind, float))
        for name, values in found.items():
            measures[name][alike] = values
    sigma = np.nan if measured.sigma_train is None else measured.sigma_train
    return Scored(
        f"{measured.algorithm}/{sigma}" + (f"/{measured.replicate}" if measured.replicate else ""),
        grid_columns(MEASURED, measured.algorithm, sigma, measured.replicate),
        np.array(list(measured.samples), dtype=object),
        np.array(levels, dtype=float),
        counts,
        dict(measures),
        cells=cells,
    )


def _warn_of_missing_glyphs(sets: Sequence[Scored]) -> None:
    names = [scored.columns["algorithm"] for scored in sets]
    names += [name for scored in sets if scored.controllers is None for name in scored.labels]
    if not "".join(names).isascii():
        from rimsweep._figures.fonts import warn_if_undrawable

        warn_if_undrawable(names)


def _figures(problems: Sequence[Label], sets: Sequence[Scored]) -> list[tuple[Label, str]]:
    """List the figures to draw, each as a problem and a kind of figure."""
    has_levels = all(np.isfinite(scored.sigmas).all() for scored in sets)
    kinds = [*(PROBLEM_FIGURES if has_levels else ["algorithms"]), "ecdf"]
    kinds = [kind for kind in kinds if sets[0].system or kind != "budget"]
    pulses = [(problem, "pulse") for problem in problems if problem.traits.has_waveform]
    return [*product(problems, kinds), *pulses]


def _left_from_before(out: Path, files: Sequence[str]) -> list[str]:
    made = {Path(file).with_suffix("") for file in files}
    older = [name for name in results_in(out) if Path(name).with_suffix("") not in made]
    return [f"Left from an earlier command, and not deleted: {some_of(older)}."] if older else []


def publish(
    tables: Builder,
    problems: Sequence[Label],
    out: Path,
    settings: dict[str, Any],
    notes: Sequence[str],
    account: FileAccount,
    started: float,
    ranks: int = 1,
    export_command: Callable[[Path], str] | None = None,
) -> None:
    """Write the tables, figures and report to `out`, and print a summary.

    `export_command` is called with the folder of staged results, and returns a command to suggest.
    """
    names = *BY_CONTROLLER, *tables.of_the_best, *BY_PAIR_OF_LEVELS, *BY_SET
    names += OF_ERRORS if tables.with_margins else ()
    with staging(out) as staged, warnings_kept() as warnings:
        write_tables(tables, _ON_SCREEN, staged)
        terminal.show_scores(staged)
        terminal.show_model_check(staged)
        sys.stdout.flush()

        write_tables(tables, [name for name in names if name not in _ON_SCREEN], staged)
        files = table_files(*names) + write_pulses(tables, staged)
        sets = list(tables.sets())
        figures = [
            *((system.label, "scans") for system in tables.with_margins),
            *_figures(problems, sets),
        ]
        files += [f"{figure_name(kind, problem.path)}.png" for problem, kind in figures]

        from rimsweep._figures import style
        from rimsweep._figures.general import draw_problem
        from rimsweep._report.page import write_report

        with style.chosen(tables.study.figures.style):
            for problem, own in groupby(figures, key=lambda figure: figure[0]):
                draw_problem(staged, problem, [kind for _, kind in own])
        cautions = [*shot_noise(sets), *heavy_tails(sets), *_left_from_before(out, files)]
        calls = sum(int(scored.counts.sum()) for scored in sets) if tables.systems else 0
        seconds = (time.monotonic() - started) * ranks
        cost = pd.DataFrame([{"work": "Scoring", "jobs": 1, "calls": calls, "seconds": seconds}])
        _warn_of_missing_glyphs(sets)
        notes = [*dict.fromkeys([*notes, *warnings, *cautions])]
        write_report(staged, files, settings, versions(), cost, notes, accounts=[account])
        command = export_command(staged) if export_command else ""
    for caution in cautions:
        print(f"\n{caution}")
    if command:
        print(f"\nTo write the best pulse for an instrument:\n{command}")
    terminal.show_folder(out)
