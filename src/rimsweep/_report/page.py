"""Filling the report's template from a folder of tables and figures."""

import base64
import io
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml
from markupsafe import Markup, escape
from PIL import Image

from rimsweep._figures import catalogue
from rimsweep._figures.catalogue import figure_name
from rimsweep._report import answer, calibration, fragility, numbers, trade_off
from rimsweep._report.reading import FileAccount, stored_accounts
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.tables import read_table
from rimsweep._study.sweeps import Sweep, swept
from rimsweep._systems.protocol import Label
from rimsweep._systems.registry import PROBLEM_COLUMNS
from rimsweep._tables.trade_off import TradeOff

_ZOOM = 0.65
_THREADS = 2
"""The number of threads that encode the images, which are most of the report's work.

A cluster's login node should not be asked for more.
"""


def _embedded(folder: Path, name: str) -> Markup:
    """Return the HTML attributes `src` and `width` that embed a figure's PNG in the page.

    The image is reduced to 256 colours, which keeps the page small enough to mail.
    """
    with Image.open(folder / f"{name}.png") as original:
        image = original.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    image.putpalette([255 if level > 250 else level for level in image.getpalette() or []])
    content = io.BytesIO()
    image.save(content, "png")
    attributes = Markup('src="data:image/png;base64,{}" width="{}"')
    return attributes.format(
        base64.b64encode(content.getvalue()).decode(), round(_ZOOM * image.width)
    )


def _typeset(text: str) -> Markup:
    """Escape a text for HTML, and set the indices of σ_sim, RIM_1 and the like as subscripts."""
    page = escape(text)
    for base, index in (("σ", "sim"), ("σ", "train"), ("RIM", "1"), ("RIM", "2"), ("RIM", "3")):
        page = page.replace(f"{base}_{index}", Markup("{}<sub>{}</sub>").format(base, index))
    return page


def _pairwise_chances(pairs: pd.DataFrame, found: answer.Answer) -> pd.DataFrame:
    """Return the matrix of chances that one algorithm beats another, each at its best σ_train."""
    if pairs.empty:
        return pairs
    entries = found.standings.drop_duplicates("algorithm")[
        [*PROBLEM_COLUMNS, "algorithm", "sigma_train"]
    ]
    columns = entries.rename(columns={"algorithm": "rival", "sigma_train": "rival_sigma_train"})
    order = list(entries["algorithm"])
    chances = (
        entries.merge(pairs)
        .merge(columns)
        .pivot(index="algorithm", columns="rival", values="probability")
    )
    return chances.reindex(index=order, columns=order)


def _sweep_section(found: TradeOff, files: Sequence[str]) -> dict[str, Any]:
    """Return the title, sentences, table and figures that the template shows for one sweep."""
    sweep = found.sweep
    featured = (
        (figure_name(kind, point), catalogue.CAPTIONS[kind])
        for kind in ("pulse", "scans")
        for point in sweep.featured
    )
    return {
        "title": f"{sweep.title} against {', '.join(sweep.names)}",
        "verdict": trade_off.verdict(found),
        "figure": (figure_name("sweep", sweep.path), catalogue.CAPTIONS["sweep"]),
        "table": trade_off.table(found),
        "remarks": trade_off.remarks(found),
        "warnings": trade_off.warnings(found),
        "featured": [(name, caption) for name, caption in featured if f"{name}.png" in files],
    }


def _calibration_section(needs: pd.DataFrame) -> dict[str, Any]:
    return {
        "verdict": calibration.verdict(needs),
        "figure": (figure_name("calibration", ""), catalogue.CAPTIONS["calibration"]),
        "table": calibration.table(needs),
    }


def write_report(
    folder: Path,
    files: Sequence[str],
    settings: dict[str, Any],
    versions: dict[str, str],
    cost: pd.DataFrame,
    notes: Sequence[str] = (),
    paper: Sequence[tuple[str, str]] = (),
    accounts: Sequence[FileAccount] = (),
    sweeps: Sequence[Sweep] = (),
    agreement: pd.DataFrame | None = None,
) -> None:
    """Write `report.html` in `folder`, from the tables and figures there.

    `files` are this run's tables and figures, relative to `folder`. Older ones are ignored.
    """

    def table(name: str) -> pd.DataFrame | None:
        return read_table(folder / f"tables/{name}.csv") if f"tables/{name}.csv" in files else None

    def figures(problem: Label, *kinds: str) -> list[tuple[str, str]]:
        named = ((figure_name(kind, problem.path), catalogue.CAPTIONS[kind]) for kind in kinds)
        return [(name, caption) for name, caption in named if f"{name}.png" in files]

    standings, long_runs = table("algorithms"), table("long_runs")
    long_sections = []
    if long_runs is not None:
        for problem, rows in answer.by_problem(long_runs):
            last = rows.drop_duplicates(
                ["algorithm", "objective", "sigma_train", "replicate"], keep="last"
            )
            long_sections.append((problem.title, figures(problem, "long_runs"), last))
    reach, needs = table("reach"), table("calibration_needs")
    reaches = {} if reach is None else {k.path: rows for k, rows in answer.by_problem(reach)}
    predictors = table("predictors")
    budgets = None if predictors is None else read_table(folder / "tables/budget.csv")

    def explained(found: answer.Answer) -> list[str]:
        return [] if predictors is None else fragility.explained(budgets, predictors, found)

    images = [name.removesuffix(".png") for name in files if name.endswith(".png")]
    with ThreadPoolExecutor(_THREADS) as pool:
        embedded = dict(zip(images, pool.map(partial(_embedded, folder), images), strict=True))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rimsweep._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": numbers.figure,
        "fidelity": numbers.fidelity,
        "count": numbers.count,
        "quantity": numbers.quantity,
        "decimals": numbers.decimals,
        "seconds": numbers.seconds,
        "distinct": answer.distinct,
        "interval": answer.interval,
        "at_lab_level": answer.at_lab_level,
        "best_heads": answer.best_heads,
        "entry": answer.entry,
        "controller": answer.controller,
        "algorithm": answer.algorithm_title,
        "typeset": _typeset,
        "embedded": embedded.__getitem__,
    }
    page = environment.get_template("report.html.j2").render(
        answers=[]
        if standings is None
        else answer.answers(standings, table("best"), swept(sweeps)),
        sweeps=[_sweep_section(TradeOff(folder, sweep), files) for sweep in sweeps],
        rehearsal=None if needs is None else _calibration_section(needs),
        figures=figures,
        explained=explained,
        odds=partial(_pairwise_chances, table("comparison")),
        long_sections=long_sections,
        reaches={path: answer.reach_table(rows) for path, rows in reaches.items()},
        claims=table("claims"),
        paper=paper,
        agreement=[] if agreement is None else list(agreement.itertuples()),
        tables=[name for name in files if name.startswith(("tables/", "pulses/"))],
        settings=yaml.safe_dump(
            settings, sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        versions=versions,
        cost=cost,
        notes=notes,
        accounts=accounts or stored_accounts(folder, files),
    )
    write_bytes(folder / "report.html", page.encode())
