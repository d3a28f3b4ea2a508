"""The verbs and their options. Values stay text here, and the study's model checks them."""

import argparse
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rimsweep: {message}; see `{self.prog} --help`\n")


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _add_choice(verb: argparse.ArgumentParser, flag: str, what: str) -> None:
    """Add a flag and its `--no-` form. With neither, the file decides or the user is asked."""
    verb.add_argument(flag, action=argparse.BooleanOptionalAction, help=what)


def _add_opening(verb: argparse.ArgumentParser) -> None:
    """Add the options that say how to find the table or the arrays in a file."""
    verb.add_argument("--sheet", help="the sheet of a workbook that has several")
    verb.add_argument("--encoding", help="the code page of a text file that is not Unicode")
    verb.add_argument("--array", metavar="LIST", help="the arrays to read, of a .mat or .npz file")
    _add_choice(verb, "--header", "whether the first row names the columns")
    _add_choice(verb, "--transpose", "whether to read each row as a column")
    _add_choice(verb, "--summaries", "whether the table has means and the like, to leave out")


def _add_reading(verb: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a file of controllers."""
    verb.add_argument(
        "--columns",
        metavar="LIST",
        help="their roles: in order, as index,biases,time or time,y1,x1, or by name, as t_end=time",
    )
    verb.add_argument(
        "--duration", metavar="LIST", help="of pulses without times: one for all, or one for each"
    )
    verb.add_argument(
        "--axes", metavar="LIST", help="of an array of pulses; default: pulse,slice,control"
    )
    verb.add_argument(
        "--times",
        metavar="KIND",
        help="a pulse's rows are samples to join by straight lines, "
        "or its times are the slices' starts, middles, ends or edges; "
        "the last edge only marks the end",
    )
    _add_choice(verb, "--degrees", "whether a drive's phase is in degrees, or in radians")
    verb.add_argument("--peak", metavar="X", help="the amplitude at 100 per cent of a Bruker shape")
    verb.add_argument(
        "--ignore-fidelity",
        action="store_true",
        default=None,
        help="go on if the file's fidelities fit another transition",
    )
    _add_opening(verb)


def _add_results(verb: argparse.ArgumentParser) -> None:
    verb.add_argument(
        "--out", type=_path, metavar="DIR", help="default: FILE's name plus -rim, here"
    )
    verb.add_argument("--alpha", help="bin width for Kendall's tau")
    verb.add_argument("--orders", metavar="LIST", help="the p of each RIM_p, such as 1,2,3")
    _add_study(verb)


def _add_study(verb: argparse.ArgumentParser) -> None:
    verb.add_argument("--seed")
    verb.add_argument("--study", help="take the defaults from this study, not the default one")


def _add_parameters(verb: argparse.ArgumentParser) -> None:
    verb.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change one of the system file's parameters",
    )


def _add_transition(verb: argparse.ArgumentParser) -> None:
    verb.add_argument("--source", help="the first spin, counted from 1")
    verb.add_argument("--target", help="the spin to reach, counted from 1")
    verb.add_argument("--topology", help="chain (the default) or ring")
    verb.add_argument(
        "--network",
        type=_path,
        metavar="FILE",
        help="any edges, couplings, window and the like, as YAML",
    )
    verb.add_argument("--noise", help="relative, additive or additive-complex")


@cache
def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rimsweep", description="Which quantum controllers stay good under noise."
    )
    parser.add_argument("--version", action="version", version=f"rimsweep {version('rimsweep')}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")

    def add(name: str, what: str, **options: Any) -> argparse.ArgumentParser:
        return verbs.add_parser(name, help=what, description=what, **options)

    run = add(
        "run",
        "run a study through Snakemake",
        usage="rimsweep run [STUDY] [--out DIR] [--data DIR] [--scale X] [--ranks N] "
        "[--set NAME=VALUE] [snakemake option or target ...]",
        epilog="STUDY is default, as-released, as-published, as-tuned, as-written or a YAML file. "
        "Try -n for a dry run, "
        "--profile profiles/slurm for a cluster, --config search.budget=1e6 to change a key, "
        "and a target such as sweep or fig03.",
    )
    run.add_argument(
        "--out", type=_path, default=Path("results"), metavar="DIR", help="default: results"
    )
    run.add_argument(
        "--data", type=_path, metavar="DIR", help="for as-released: the paper's authors' files"
    )
    run.add_argument("--scale", type=float, default=1.0, metavar="X", help="multiply every budget")
    run.add_argument("--ranks", type=int, metavar="N", help="MPI ranks in each sampling job")
    _add_parameters(run)

    search = add("search", "find one set of controllers; if killed, the same command resumes")
    search.add_argument("--system", type=_path, metavar="FILE", help="a pulsed system's YAML file")
    _add_parameters(search)
    search.add_argument("--spins", help="or else a chain or ring, with --source and --target")
    _add_transition(search)
    search.add_argument(
        "--algorithm",
        required=True,
        help="lbfgs, nelder-mead, snobfit, ppo, rim-lbfgs, cma-es, spsa, module:function, "
        "or a variant of the study's",
    )
    search.add_argument(
        "--sigma-train", help="noise during the search; default: the system's sigma, or 0"
    )
    search.add_argument(
        "--order", metavar="P", help="rim-lbfgs minimises RIM_p; inf is the worst case"
    )
    search.add_argument("--budget", help="calls, each one evaluation of a fidelity; such as 1e6")
    search.add_argument("--shots", metavar="N", help="estimate each fidelity from N shots")
    search.add_argument("--checkpoint-seconds", help="time between checkpoints")
    search.add_argument(
        "--out", type=_path, required=True, metavar="FILE", help="the HDF5 file to write"
    )
    search.add_argument(
        "--start",
        type=_path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="controllers to improve, in any file that `score` reads",
    )
    _add_reading(search)
    _add_study(search)

    score = add("score", "rank controllers or pulses by robustness")
    score.add_argument(
        "files",
        type=_path,
        nargs="+",
        metavar="FILE",
        help="HDF5, CSV, TSV, xlsx, .npy, .npz, .mat, JSON or Bruker; of pulses, one or several",
    )
    score.add_argument("--system", type=_path, metavar="FILE", help="the pulses' system, as YAML")
    _add_parameters(score)
    _add_transition(score)
    score.add_argument(
        "--simulator", metavar="MODULE:FUNCTION", help="for a set that was found on your own"
    )
    score.add_argument("--sigma", metavar="LIST", help="noise levels, such as 0,0.05,0.1")
    score.add_argument("--samples", help="for each controller and noise level")
    score.add_argument("--method", help="random, or sobol for far smaller errors")
    score.add_argument(
        "--threshold", metavar="F", help="the fidelity at which a margin ends; default: 0.999"
    )
    _add_choice(score, "--margins", "whether to find margins and draw scans; default: for pulses")
    score.add_argument("--spins", help="settles which columns are biases")
    score.add_argument("--calls", metavar="N", help="the snapshot of a RobChar long run to score")
    score.add_argument(
        "--keep", metavar="N", help="score only each set's best N by noiseless fidelity"
    )
    _add_reading(score)
    _add_results(score)

    measure = add("measure", "RIM, ARIM, tau and ECDFs of fidelity samples from any source")
    measure.add_argument(
        "--layout",
        help="long; or wide, with a controller to each of the rows or columns, "
        "or with noise levels as columns: levels",
    )
    measure.add_argument(
        "--sigma", metavar="LIST", help="the noise levels of a file that names none"
    )
    measure.add_argument(
        "--columns",
        metavar="LIST",
        help="their roles: in order, as controller,sigma,samples, or by name, as n=weight",
    )
    measure.add_argument(
        "--values", help="what the samples are: fidelity, infidelity, successes or failures"
    )
    _add_choice(measure, "--percent", "whether the samples are in per cent")
    measure.add_argument("--shots", metavar="N", help="the shots behind each sample or count")
    measure.add_argument("--skip-missing", action="store_true", help="leave out missing samples")
    measure.add_argument(
        "--axes", metavar="LIST", help="of an array with three; default: controller,level,sample"
    )
    measure.add_argument(
        "file",
        type=_path,
        metavar="FILE",
        help="CSV, TSV, xlsx, .npy, .npz, .mat or RobChar's JSON",
    )
    _add_opening(measure)
    _add_results(measure)

    export = add("export", "write one pulse of a set as a signal generator plays it")
    export.add_argument("file", type=_path, metavar="SET", help="or any file that `score` reads")
    export.add_argument("--format", required=True, choices=("csv", "bruker", "openpulse"))
    export.add_argument("--out", type=_path, required=True, metavar="FILE")
    export.add_argument(
        "--controller",
        type=int,
        metavar="N",
        help="its number in the tables of `score`; default: a search's first, or else the one of "
        "the highest noiseless fidelity, which need not be the most robust",
    )
    export.add_argument(
        "--sample-time", metavar="DT", help="the generator's, in the system's units, such as 1/2.4"
    )
    export.add_argument("--rate", help="1/--sample-time, such as 2.4 for 2.4 GS/s if times are ns")
    export.add_argument(
        "--granularity", type=int, metavar="N", help="fill whole blocks of so many samples with 0"
    )
    export.add_argument("--polish", action="store_true", help="descend again on that clock")
    export.add_argument("--budget", default="1e5", help="the calls of --polish; default: 1e5")
    export.add_argument(
        "--sigma", type=float, help="of the RIM; default: the system's, or that of the search"
    )
    export.add_argument(
        "--full-scale",
        action="append",
        default=[],
        metavar="[CONTROL=]A",
        help="the amplitude that is written as 1, for all controls or for one's drive",
    )
    export.add_argument(
        "--negate",
        action="append",
        default=[],
        metavar="CONTROL",
        help="write it with its sign reversed",
    )
    export.add_argument(
        "--drive", metavar="CONTROL", help="for bruker: the drive to write, by one of its controls"
    )
    export.add_argument("--system", type=_path, metavar="FILE", help="default: the set's own")
    _add_parameters(export)
    _add_reading(export)

    init = add("init", "write a study file and a Slurm profile to edit")
    init.add_argument("folder", type=_path, nargs="?", default=Path(), metavar="DIR")

    archive = add("archive", "pack a study, its files, its code and its tables for a referee")
    archive.add_argument("folder", type=_path, metavar="DIR", help="the study's results")
    archive.add_argument(
        "--out", type=_path, required=True, metavar="FILE", help="a .zip or .tar.gz file"
    )
    archive.add_argument("--sets", action="store_true", help="pack the controllers too")

    stage = verbs.add_parser("stage", description="Private: what the workflow's rules call.")
    stage.add_argument("name")
    stage.add_argument("outputs", type=Path, nargs="+")
    stage.add_argument("--path", action="append", default=[])
    stage.add_argument("--results", action="append", default=[])
    stage.add_argument("--job")
    stage.add_argument("--log", type=Path, help="its usage goes to the same place in benchmarks")
    stage.add_argument("--recipe")
    stage.add_argument("--checkpoint", type=Path)
    stage.add_argument("--checkpoint-seconds", type=float)
    stage.add_argument("--controllers", type=Path)
    stage.add_argument("--ranks", type=int, default=1)
    stage.add_argument("--launcher", nargs="?", default="")
    stage.add_argument("--launched", action="store_true")

    worker = verbs.add_parser("worker", description="Private: forks a run's local jobs.")
    worker.add_argument("listener", type=int)
    worker.add_argument("parent", type=int)
    worker.add_argument("needs", type=Path)
    return parser
