"""The verb `rimsweep measure`, which makes tables and a report of a user's fidelity samples."""

import time
from argparse import Namespace

from rimsweep._cli.options import (
    analysis_changes,
    announced,
    file_results_folder,
    given,
    listed,
    load_study,
)
from rimsweep._intake.fidelities import Measuring, read_fidelities
from rimsweep._progress import still_at
from rimsweep._study.loading import validated
from rimsweep._systems.registry import MEASURED
from rimsweep._warnings import warnings_kept


def reading_options(options: Namespace) -> Measuring:
    typed = {name: getattr(options, name) for name in Measuring.model_fields}
    lists = {"sigma": listed(options.sigma), "axes": listed(options.axes)}
    return validated(Measuring, given(**typed | lists), "on the command line")


def main(options: Namespace) -> None:
    started = time.monotonic()
    study = load_study(options.study, analysis_changes(options))
    reading, out = reading_options(options), file_results_folder([options.file], options.out)
    with warnings_kept() as notes, still_at("Reading"):
        sets = read_fidelities(options.file, reading)
    account = announced([options.file], (measured.account for measured in sets))

    from rimsweep._stages.standalone import publish, score_measured
    from rimsweep._tables.builder import Builder

    scored = [score_measured(measured, study.analysis.orders) for measured in sets]
    settings = {
        "file": options.file.name,
        "seed": study.seed,
        **reading.model_dump(exclude_defaults=True),
    }
    publish(
        Builder(study, lambda: scored),
        [MEASURED],
        out,
        settings | study.analysis.model_dump(exclude={"threshold", "margins"}),
        notes,
        account,
        started,
    )
