"""The words after `rimsweep run` mean what they mean to Snakemake."""

import pytest
from commands import here, write_study
from snakemake.cli import get_argument_parser

from rimsweep import InputError
from rimsweep._cli.options import load_study
from rimsweep._workflow.launch import arguments
from rimsweep._workflow.launch.arguments import sort_arguments, with_targets
from rimsweep._workflow.planning.plan import Plan


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def snakemake():
    return get_argument_parser()


@pytest.fixture(scope="module")
def plan():
    return Plan(load_study(None, {}))


@pytest.mark.parametrize(
    "line",
    [
        "-n --slurm-logdir /x/samples/logs",
        "-nR search",
        "-nf",
        "-nc1",
        "-knpj4",
        "--dry-r",
        "-c1 --verb",
        "--slurm-partition-config limits.yaml",
        "--slurm-jobname-prefix sweep --slurm-qos default",
        "--set-resources search:tmpdir=/x/tables/a.yaml -e slurm",
        "--slurm-logdir graphs --apptainer-args=--nv",
        "rim tau -U sample -O best",
        "-R search -- rim",
    ],
)
def test_snakemake_gets_what_was_typed(line, snakemake, plan, tmp_path):
    found = sort_arguments(line.split())
    found.options = with_targets(found.options, plan, tmp_path)
    typed, passed = (vars(snakemake.parse_args(words)) for words in (line.split(), found.rest))
    for name in ("resources", "set_resources", "max_jobs_per_timespan"):  # these have no equality
        del typed[name], passed[name]
    assert passed == typed
    assert found.study is None and not found.prints_a_graph
    assert found.runs_jobs != typed["dryrun"]
    assert found.is_loud == (typed["printshellcmds"] or typed["verbose"])
    assert found.may_submit == bool(typed["executor"])


def test_the_options_that_we_name_exist(snakemake):
    known = {action.dest for action in snakemake._actions}
    assert known >= arguments._MODES | arguments._TAKE_TARGETS


@pytest.mark.parametrize(
    ("line", "rest"),
    [
        ("-nR search my.yaml", "-n -R search"),
        ("--dag my.yaml", "--dag"),
        ("-C seed=1 my.yaml sweep", "sweep"),
        ("--configfile my.yaml problem_figures", "problem_figures"),
        ("rim -nc1 my.yaml -R out/tables/tau.csv -k tau", "rim tau -n -c 1 -R tables/tau.csv -k"),
        ("-R search -d . tau my.yaml", "tau -R search"),
    ],
)
def test_the_study_and_targets_may_stand_anywhere(line, rest, plan, tmp_path):
    found = sort_arguments(line.split())
    found.options = with_targets(found.options, plan, tmp_path / "out")
    assert (found.study, found.rest) == ("my.yaml", rest.split())


@pytest.mark.parametrize(
    ("line", "runs_jobs"),
    [("--lt", False), ("-kS", False), ("--report", False), ("--report --report-after-run", True)],
)
def test_whether_jobs_run(line, runs_jobs):
    assert sort_arguments(line.split()).runs_jobs == runs_jobs


def test_the_command_line_outranks_a_profiles_executor():
    assert not sort_arguments(["--profile", "slurm", "-e", "local"]).may_submit


@pytest.mark.parametrize("word", ["--bogus", "--profile", "-nZ"])
def test_a_faulty_option_is_named(word):
    with pytest.raises(InputError, match=f"Snakemake refuses its options: .*{word[:2]}"):
        sort_arguments([word])


@pytest.mark.parametrize("line", ["--archive a.tar.gz", "--arch=a.tar.gz", "--profile site.yaml"])
def test_an_archive_is_refused_before_any_work(line, tmp_path, capsys):
    (tmp_path / "site.yaml").write_text("archive: a.tar.gz")
    assert here("run", write_study(tmp_path), *line.split()) == 2
    said = capsys.readouterr()
    assert (said.out, said.err.count("\n")) == ("", 1)
    assert "--archive would pack nothing that can run; to pass a study on, use" in said.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["site.yaml", "study.yaml"]
