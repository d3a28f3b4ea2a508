"""The stages that store the paper's released sets, test its claims and draw its figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rimsweep._paper.released import ReleasedSet
from rimsweep._storage.controllers import StoredSet, write_set
from rimsweep._study.model import Study

if TYPE_CHECKING:
    import pandas as pd


def run_release(job: ReleasedSet, out: Path) -> None:
    attributes = {"calls": 0, "settings": job.model_dump_json(exclude={"point"})}
    write_set(out, StoredSet(job.point, job.controllers(), attributes))


def run_claims(whose: str, inputs: Sequence[Path], out: Path) -> None:
    from rimsweep._paper.verdicts import verdicts
    from rimsweep._storage.tables import read_table, write_table

    write_table(out, [verdicts({path.stem: read_table(path) for path in inputs}, whose)])


def run_figure(study: Study, inputs: Sequence[Path], out: Path) -> None:
    from rimsweep._paper.figures import draw_paper
    from rimsweep._paper.reference import published_long_runs
    from rimsweep._stages.aggregate import builder

    def tables(name: str) -> "pd.DataFrame":
        return published_long_runs() if name == "long_runs" and study.paper.released else own(name)

    own = builder(study, inputs).table
    draw_paper(out.stem, tables, out.with_suffix(""))
