"""What the report and the screen say, beside numbers that are worked out by hand."""

import re
from functools import cache
from itertools import dropwhile, product
from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
import pytest
from commands import here, table
from hypothesis import given
from hypothesis import strategies as st
from jinja2 import nodes
from PIL import Image
from reference import ROOT
from results import measured, qubit, report_text, simulated, tables_of

from rimsweep._figures.catalogue import CAPTIONS
from rimsweep._paper.plan import AUTHORS_SETS
from rimsweep._paper.verdicts import verdicts
from rimsweep._report import cautions, numbers, terminal
from rimsweep._report.page import write_report
from rimsweep._report.reading import FileAccount
from rimsweep._search import plugins
from rimsweep._stages.aggregate import write_tables
from rimsweep._storage.tables import write_table
from rimsweep._study.sweeps import Sweep
from rimsweep._systems.network.model import Network
from rimsweep._systems.own.model import OwnEntry
from rimsweep._tables import OF_A_MODEL, sensitivity
from rimsweep._tables.calibration import needs_of

CHAIN = Network(3, 1, 3)
PERFECT = [0, 0, 0, np.pi / 2**0.5]
COST = pd.DataFrame(
    {"work": ["ppo", "Sampling"], "jobs": [2, 3], "calls": [10**6, 50], "seconds": [5e5, 0.04]}
)


def runs(algorithm, errors, sigma_train=0.05):
    """A run for each error, which is the mean of its five controllers'."""
    spread = np.linspace(0.9, 1.1, 5)
    return [measured(e * spread, algorithm, sigma_train, n) for n, e in enumerate(errors)]


def long_runs():
    snapshots = {"objective": "ensemble", "calls": [1000, 2000], "mean_arim": [0.5, 0.25]}
    numbers = {"low": 0.2, "high": 0.3, "distinct": 7, "controllers": 10, "note": ""}
    return pd.DataFrame(simulated(CHAIN, [PERFECT]).columns | snapshots | numbers)


def own_simulator():
    plugins.search_in(ROOT / "tests/inputs")
    entry = OwnEntry(simulator="rotation:fidelity", bounds=[[0, 4], [-1, 1]], errors=["a", "b"])
    scored = simulated(*entry.expand(), [[3, 0.5], [3, 1]])
    reached = {"level": [0.5, 0.1], "runs": 3, "reached": [3, 1], "calls": [1000, np.inf]}
    swept = {"system": ["a", "b"], "T": 1, "algorithm": "spsa", "sigma_train": 0, "sigma_sim": 0}
    swept |= {"rim": 0.5, "low": 0.5, "high": 0.5, "caution": ""}
    return {
        "sets": [scored],
        "more": {"reach": pd.DataFrame(scored.columns | reached), "sweep": pd.DataFrame(swept)},
        "sweeps": [Sweep(title=n, path=n, names=["T"], points={n: [1]}, polished=[]) for n in "ab"],
        "figures": ["figures/sweep_a", "figures/sweep_b", "figures/scans_a"],
    }


def accounts(count):
    lone = FileAccount.of([Path("/a/0.csv"), Path("b")], [["Read 2."]], ["/a/0.csv is odd."])
    return [lone, *(FileAccount.of([Path(f"{n}.csv")], [["Read 1."]]) for n in range(1, count))]


LOW, HIGH = np.linspace(0.10, 0.14, 5), np.linspace(0.30, 0.34, 5)
DRIFT = {"drift": {"d": "X/2"}, "noise": [{"terms": ["d"]}, {"terms": ["x"]}]}
LEAKY = {"controls": ["XI", "YI"], "slices": 2, "target": {"gate": "Z", "subspace": [0, 2]}}
DECAYING = {"sigma": 0.01, "noise": [{"terms": ["flips"]}]}
DECAYING |= {"dissipation": [{"name": "flips", "operator": "X", "rate": 0.01}]}
GAPS = {"part": "sweep", "algorithm": "snobfit", "sets": 6, "mean_arim": 0.25, "reference": 0.2}
GAPS |= {"mean_gap": 0.0626, "largest_gap": 0.1}
COURSE = {"algorithm": "newton", "chip": 0, "shots": [0, 900], "waveforms": [0, 14]}
COURSE |= {"infidelity": [0.01, 1e-5], "dissipation": 0}
CASES = {
    "winner": lambda: {"sets": runs("ppo", LOW) + runs("snobfit", HIGH)},
    "winner at two levels": lambda: {
        "sets": runs("ppo", LOW) + runs("ppo", HIGH + 0.1, 0) + runs("snobfit", HIGH)
    },
    "winner of one run": lambda: {
        "sets": runs("ppo", [0.1]) + runs("snobfit", np.linspace(0.3, 0.4, 40))
    },
    "overlap": lambda: {"sets": runs("ppo", LOW) + runs("snobfit", LOW + 0.015)},
    "one run each": lambda: {"sets": runs("ppo", [0.1]) + runs("snobfit", [0.3])},
    "one controller": lambda: {"sets": [measured([0.25])], "accounts": accounts(1)},
    "pulses": lambda: {
        "sets": [simulated(qubit(**DRIFT), [[np.pi - 1 + miss] for miss in (0.05, 1, 2)])],
        "names": ["<good>", "fair", "bad"],
    },
    "chain and slow system": lambda: {
        "sets": [
            simulated(CHAIN, [[1e-9, 0, 0, PERFECT[-1]]], [0], replicate=2),
            simulated(qubit(slices=2), [[np.pi] * 2], [0], samples=40_000),
        ]
    },
    "too kind a model": lambda: {"sets": [simulated(qubit(**LEAKY), [[np.pi, 0, 0, np.pi]], [0])]},
    "no noise": lambda: {"sets": [simulated(qubit(noise=[]), [[3], [3]])]},
    "copies on a chain": lambda: {"sets": [simulated(CHAIN, [PERFECT, PERFECT])]},
    "no noise beside a chain": lambda: {
        "sets": [simulated(CHAIN, [PERFECT]), simulated(qubit(noise=[]), [[3]])]
    },
    "no log-sensitivity": lambda: {"sets": [simulated(qubit(noise=[]), [[3], [2], [1]])]},
    "a lab's own level": lambda: {
        "sets": [simulated(qubit(**DECAYING), [[np.pi]], [0, 0.01, 0.02])]
    },
    "paper": lambda: {
        "more": {"claims": verdicts({}, "our sets"), "long_runs": long_runs()},
        "figures": ["figures/paper/fig01", "figures/long_runs_chain3_1-3"],
        "paper": [("figures/paper/fig01", "RIM_1 & yield.")],
        "notes": ["Mind <σ_sim>."],
        "accounts": accounts(4),
        "agreement": pd.DataFrame([GAPS]),
    },
    "own simulator": own_simulator,
    "rehearsal": lambda: {
        "more": {"calibration_needs": needs_of(pd.DataFrame(COURSE), 1e-4)},
        "figures": ["figures/calibration"],
    },
    "authors": lambda: {"more": {"claims": verdicts({}, AUTHORS_SETS)}},
}


def make(folder, sets=(), names=None, more=None, figures=(), **rest):
    wanted = ["best", "ranking", "algorithms", "comparison", "rim"] if sets else []
    tables = tables_of(*sets, names=names)
    files = write_tables(tables, wanted + list(OF_A_MODEL if tables.systems else ()), folder)
    for name, rows in (more or {}).items():
        files.append(f"tables/{name}.csv")
        write_table(folder / files[-1], [rows])
    for name in figures:
        files.append(f"{name}.png")
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (20, 10)).save(folder / files[-1])
    write_report(folder, files, {"seed": 3}, {"numpy": "2.0", "h5py": "3.1"}, COST, **rest)
    return folder


@pytest.fixture(scope="module")
def choices():
    """Each test in the template, by its line and number, and the ways that it has gone."""
    gone, parse = {}, jinja2.Environment._parse

    def noted(value, key):
        gone[key].add(bool(value))
        return value

    def parse_noting(environment, *arguments):
        tree = parse(environment, *arguments)
        environment.filters["noted"] = noted
        for number, node in enumerate(list(tree.find_all((nodes.If, nodes.CondExpr)))):
            gone.setdefault(key := (node.lineno, number), set())
            node.test = nodes.Filter(node.test, "noted", [nodes.Const(key)], [], None, None)
        return tree.set_environment(environment)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jinja2.Environment, "_parse", parse_noting)
        yield gone


@pytest.fixture(scope="module")
def case(choices, tmp_path_factory):
    return cache(lambda name: make(tmp_path_factory.mktemp("case"), **CASES[name]()))


@pytest.fixture
def says(case):
    def check(name, *sentences):
        text = report_text(case(name))
        for sentence in sentences:
            assert sentence in text
        assert not re.search(r"\b(nan|None|inf)\b", text)
        return text

    return check


@pytest.fixture
def screen(case, capsys):
    def lines(name):
        terminal.show_scores(case(name))
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line]

    return lines


def test_the_cases_take_every_branch_of_the_template(case, choices):
    for name in CASES:
        case(name)
    assert len(choices) > 20
    assert {key: ways for key, ways in choices.items() if len(ways) < 2} == {}


def test_a_rehearsal_says_what_to_plan_for(says):
    says("rehearsal", "newton got 1 of 1 chips below 0.0001", "Plan for 900 shots on 14 waveforms")


def test_a_winner_from_top_to_bottom(says):
    # Student's t: 0.12 ± 2.776 · 0.0158 / √5.
    says(
        "winner",
        "Which controllers stay good under noise Measured fidelities Cost Settings Versions",
        "A controller is a pulse, a network's biases and time, or your simulator's variables. "
        "Its RIM is its mean infidelity at "
        "the noise level σ_sim, so lower is better. A set is the controllers of one search or "
        "file, and its ARIM is their average RIM. Mean RIM and mean ARIM average over the noise "
        "levels. Most robust algorithm",
        "Problem | Lowest mean ARIM | Value | 95% interval | Distinct | Evidence | "
        "Measured fidelities | PPO, σ_train 0.05 | 0.120 | 0.100 to 0.140 | – | "
        "Winner: ahead of every other algorithm over 5 runs (p ≤ 0.05). |",
        "Best controller to use Problem | Set | Controller | Mean RIM | 95% interval | "
        "Measured fidelities | PPO, σ_train 0.05 | c0 | 0.0900 | 0 to 1.00 |",
        "The lowest mean RIM of 50. It was chosen on these same measurements, so the value tends "
        "to be too low; measure it afresh for a fair one. The interval allows for the choice. "
        "tables/ranking.csv ranks every controller on its first samples.",
        "Rank | Algorithm | Mean ARIM | 95% interval | Across | Runs | Distinct | "
        "1 | PPO, σ_train 0.05 | 0.120 | 0.100 to 0.140 | runs | 5 | – | "
        "2 | SNOBFit, σ_train 0.05 | 0.320 | 0.300 to 0.340 | runs | 5 | – |",
        "Probability that the row's run beats the column's | PPO | SNOBFit | "
        "PPO | – | 1.00 | SNOBFit | 0.00 | – | "
        "Each algorithm at its best σ_train. tables/comparison.csv has every pair.",
        "Work | Jobs | Calls | Core-seconds | "
        "PPO | 2 | 1,000,000 | 500,000 | Sampling | 3 | 50 | 0.04 | "
        "In all, 139 core-hours: each job's wall time, times its ranks.",
        "Settings {seed: 3} The full tables: tables/best.csv, tables/ranking.csv,",
        "tables/rim.csv. Versions numpy 2.0, h5py 3.1.",
    )


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("winner at two levels", "over 5 runs (p ≤ 0.05, allowing for its 2 σ_train)."),
        ("winner of one run", "Winner: ahead of every other algorithm in its one run (p ≤ 0.05)."),
        ("overlap", "No winner: 5 runs do not separate it from every other algorithm."),
        ("overlap", "PPO | – | 0.76 | SNOBFit | 0.24 | – |"),  # 19 of the 25 pairs
        ("one run each", "Lowest in one run, which is too few to name a winner."),
        ("copies on a chain", "(too few controllers) | 1 of 2 | No other algorithm to compare."),
        ("one controller", "It is the only controller that was measured."),
        ("one controller", "How your file was read 0.csv and 1 more Read 2. 0.csv is odd."),
        ("no noise", "What hurts most is the noiseless error. It adds 0.00500, which is 100% of"),
        ("no noise", "the RIMs at σ_sim = 0.1 are all equal, or else no predictor gives an order."),
        ("no noise beside a chain", "Noiseless fidelity | Time | Biases or pulse |"),
        ("no noise beside a chain", "the noiseless error 0.00500, the remainder 0. What"),
        ("own simulator", "Noiseless fidelity | Time | Values |"),
        ("own simulator", "| – | 3, 0.5 |"),
        ("own simulator", "Algorithm | 0.5 | 0.1 | PPO, σ_train 0.05 | 1,000 | – (1 of 3) |"),
        ("no log-sensitivity", "noiseless infidelity. The log-sensitivity gives no order."),
    ],
)
def test_each_kind_of_evidence(name, sentence, says):
    says(name, sentence)


def test_a_lone_controller_is_ranked_against_nothing(case):
    lone, several = (
        (case(name) / "report.html").read_text() for name in ("one controller", "winner")
    )
    for heading in ("Most robust algorithm", "<th>Rank</th>"):
        assert heading in several and heading not in lone


def test_one_set_of_pulses_leads_with_the_pulse_and_compares_no_algorithms(says):
    text = says("no noise")
    heads = "The pulse for qubit", "Best controller to use", "Its budget At", "Check of the model P"
    assert sorted(heads, key=text.index) == list(heads)
    assert "Most robust algorithm" not in text and "Rank | Algorithm" not in text


def test_a_pulses_budget_and_predictors(says, case):
    def rim(miss, strength):
        return (1 - np.cos(miss) * np.exp(-((0.1 * strength) ** 2) / 2)) / 2

    alone = [rim(0.05, strength) - rim(0.05, 0) for strength in (np.pi - 0.95, 1)]
    best = table(case("pulses"), "best").iloc[0]
    whole = table(case("pulses"), "budget")["cost"].sum()
    exact = (rim(0.05, 0) + rim(0.05, np.hypot(np.pi - 0.95, 1))) / 2
    assert best.mean_rim == pytest.approx(exact, rel=0.03)
    says(
        "pulses",
        "95% interval | Noiseless fidelity | Duration | Pulse | qubit | PPO, σ_train 0.05 | "
        f"0 (<good>) | {best.mean_rim:#.3g} | {best.low:#.3g} to {best.high:#.3g} | "
        f"{np.cos(0.025) ** 2:.5f} | 1 | pulses/best_system_qubit.csv |",
        "The controllers of lowest mean RIM were scored again on fresh samples, and the best of "
        "those was chosen. The RIM and its interval come from 32,000 further samples at each "
        "noise level, which had no part in the choice.",
        "A call is one evaluation of a fidelity. The best controller's fresh samples are not "
        "counted.",
        f"At σ_sim = 0.1, the best controller's RIM is {whole:#.3g} (",
        f"Its parts are: the noiseless error {rim(0.05, 0):#.3g}, noise {sum(alone):#.3g}, "
        "the remainder 0. The last",
        f"is within the sampling error. What hurts most is x. It adds {alone[0]:.3g}, which is "
        f"{alone[0] / whole:.0%} of the RIM. Next is d, with {alone[1]:.3g}.",
        "In its set (PPO, σ_train 0.05), the RIMs at σ_sim = 0.1 have τ = 1.00 (p = 0.33) with "
        "the noiseless infidelity, and τ = −1.00 (p = 0.33) with the log-sensitivity. "
        "Kendall's τ is 1 for the same order, and 0 for no relation.",
    )


def test_the_rim_at_the_labs_own_level(says, screen, case, capsys):
    name = "a lab's own level"
    best, exact = table(case(name), "best").iloc[0], (1 - np.exp(-0.02)) / 2
    assert best.rim_lab == pytest.approx(exact, rel=1e-3)
    said = (
        f"At the lab's own noise level, σ_sim = 0.01, the best controller's RIM is "
        f"{best.rim_lab:#.3g} ({best.low_lab:#.3g} to {best.high_lab:#.3g})."
    )
    says(name, f"qubit: {said}", f"most is flips (dissipation). It adds {exact:#.3g}", "noise −")
    assert said in screen(name)
    for shown in (name, "pulses"):
        terminal.show_lab_levels(case(shown))
    assert capsys.readouterr().out == f"\nqubit: {said}\n"


def test_problems_have_their_own_numbers_of_fresh_samples(says):
    text = says(
        "chain and slow system",
        "3 spins, 1 → 3 | PPO, σ_train 0.05, replicate 2 | 0 |",
        "| 2.2214415 | 1e-09, 0, 0 |",
        "come from 32,000 to 40,000 further samples",
        "the remainder 0. No cause adds more than rounding.",
    )
    assert "were scored again" not in text


def test_a_p_value_never_reads_as_zero(tmp_path):
    make(tmp_path, [simulated(qubit(noise=[]), np.linspace(0, 3, 200)[:, None], samples=1)])
    assert "have τ = 1.00 (p < 1e-300)" in report_text(tmp_path)


def test_the_papers_parts(says, case):
    says(
        "paper",
        "The paper's claims Beside the reference run The paper's figures Long runs Cost",
        "Mind <σ_sim>. How your files were read 0.csv and 1 more",
        "Khalid, Weidner, Jonckheere, Shermer and Langbein, arXiv:2207.07801, in our words. "
        "Each verdict names the sets that it rests on, and is for this study's seed.",
        "| Claim and test | This study | The authors' data | 1 | High fidelity does not ensure",
        "| not enough data: no long runs From our sets. | holds: 12 of 12 runs; last mean ARIM",
        "From the authors' stored long runs. The paper is at fault.",
        "Beside the reference run Part | Algorithm | Sets | Mean ARIM here | In the reference run "
        "| Mean gap | Largest gap | sweep | SNOBFit | 6 | 0.250 | 0.200 | 0.063 | 0.100 | The "
        "reference run is as-published in full, and its tables ship with rimsweep. A gap is "
        "between the mean ARIMs of one set, here and there; a long run's set is the last snapshot "
        "that both took. A PPO run finds a robust peak or never does, and another processor's "
        "rounding can decide which, so expect wide gaps for PPO alone. "
        "docs/paper.md gives the gaps that another seed leaves.",
        "The paper's figures figures/paper/fig01 RIM_1 & yield.",
        f"Long runs 3 spins, 1 → 3 figures/long_runs_chain3_1-3 {CAPTIONS['long_runs']} "
        "Objective | Algorithm | Replicate | Calls | Mean ARIM | 95% interval | Distinct | "
        "ensemble | PPO, σ_train 0.05 | 0 | 2,000 | 0.250 | 0.200 to 0.300 | 7 of 10 | Cost",
    )
    page = (case("paper") / "report.html").read_text()
    assert re.findall("<details(.*)>", page) == [" open", "", "", ""]
    assert {*re.findall('href="#(.*?)"', page)} <= {*re.findall('id="(.*?)"', page)}
    assert "This study" not in says("authors", "| Claim and test | Verdict | 1 |")


def test_the_screen_names_each_sets_best_controller_and_each_algorithms_best_level(screen):
    lines = screen("winner at two levels")
    assert lines[:3] == [
        "Most robust controllers, by their ranks over all σ_sim",
        "set controller mean RIM",
        "PPO, σ_train 0.05 c0 0.0900",
    ]
    assert lines[7:] == [
        "Best to use: controller c0 of PPO, σ_train 0.05, with mean RIM 0.0900 "
        "(0 to 1.00, an interval that allows for the choice)",
        "ARIM, averaged over σ_sim (lower is better)",
        "problem algorithm mean ARIM 95% interval distinct",
        "Measured fidelities PPO, σ_train 0.05 0.120 0.100 to 0.140 –",
        "SNOBFit, σ_train 0.05 0.320 0.300 to 0.340 –",
    ]


def test_the_screen_ranks_a_lone_set(screen, case):
    lines, best = screen("pulses"), table(case("pulses"), "best").iloc[0]
    means = table(case("pulses"), "rim").groupby("controller")["rim"].mean()
    assert lines[1] == "set controller mean RIM name noiseless fidelity time"
    assert lines[4] == f"PPO, σ_train 0.05 2 {means[2]:#.3g} bad {np.cos(1) ** 2:.5f} 1"
    assert lines[5] == (
        f"Best to use: controller 0 (<good>) of PPO, σ_train 0.05, with mean RIM "
        f"{best.mean_rim:#.3g} ({best.low:#.3g} to {best.high:#.3g}, on fresh samples)"
    )


def test_the_screen_has_two_algorithms_for_each_of_many_problems(tmp_path, capsys):
    sets = []
    for spins, (name, error) in product(range(3, 10), {"c": 0.3, "a": 0.1, "\x1bb": 0.2}.items()):
        sets.append(measured([error], name))
        sets[-1].columns.update(Network(spins, 1, 2).label.columns)
    write_tables(tables_of(*sets), ["algorithms"], tmp_path)
    terminal.show_algorithms(tmp_path)
    assert re.findall(r"(\S+) +0\.\d00", capsys.readouterr().out) == ["a", "b"] * 7


def test_a_narrow_terminal_loses_no_digit(tmp_path, capsys, monkeypatch):
    write_tables(tables_of(measured([1.25e-7])), ["algorithms"], tmp_path)
    for name, value in (("COLUMNS", "30"), ("FORCE_COLOR", "1"), ("TERM", "xterm")):
        monkeypatch.setenv(name, value)
    terminal.show_algorithms(tmp_path)
    said = re.sub(r"\x1b\[\d*m", "", capsys.readouterr().out)
    assert "1.25e-07" not in said and "…" not in said
    # The number is folded, so its pieces stand under each other, from the first "1.2" down.
    lines = list(dropwhile(lambda line: "1.2" not in line, said.splitlines()))
    column = slice(*re.search(r"1\.2\S*", lines[0]).span())
    assert "".join(line[column].strip() for line in lines) == "1.25e-07"


def test_a_system_in_seconds(tmp_path, capsys):
    pulse, system = (ROOT / f"tests/inputs/seconds.{kind}" for kind in ("csv", "yaml"))
    assert here("score", pulse, "--system", system, "--out", tmp_path) == 0
    said, text = capsys.readouterr().out, report_text(tmp_path)
    assert re.search(r"^seconds +0 +\S+ +1\.00000 +2e-08 *$", said, re.MULTILINE)
    assert "| 1.00000 | 2e-08 | pulses/best_system_seconds.csv |" in text
    assert said.endswith(f"\nResults are in {tmp_path}; open {tmp_path}/report.html\n")
    shown = {kind for kind, words in CAPTIONS.items() if f"{kind}_system_seconds {words}" in text}
    assert shown == {"pulse", "scans", "budget", "arim", "ecdf"} and "mean ARIM" not in said


@pytest.mark.parametrize(
    "spell", [numbers.figure, numbers.quantity, numbers.decimals, numbers.seconds, numbers.fidelity]
)
@given(st.floats(1, 9.99), st.integers(-30, -1))
def test_no_number_reads_as_zero(spell, digits, power):
    value = min(digits * 10.0**power, 0.99)
    assert float(spell(value)) == pytest.approx(value, rel=0.5, abs=0)


@pytest.mark.parametrize(
    ("spell", "value", "text"),
    [
        (numbers.fidelity, 0.999996, "1 − 4e-06"),
        (numbers.fidelity, 0.99989, "0.99989"),
        (numbers.fidelity, 1 + 2e-16, "1.00000"),
        (numbers.decimals, 0.9996, "0.9996"),
        (numbers.decimals, -0.996, "-0.996"),
        (numbers.decimals, 1 - 1e-16, "1.00"),
        (numbers.quantity, 157079632.679, "1.5707963e+08"),
        (numbers.figure, np.nan, "–"),
        (numbers.percent, 0.004, "0.4%"),
        (numbers.percent, 0.996, "99.6%"),
        (numbers.percent, 1, "100%"),
    ],
)
def test_only_one_reads_as_one(spell, value, text):
    assert spell(value) == text


@pytest.mark.parametrize(
    ("errors", "shots", "share"),
    [
        ([0.1, 0.3], 10, "about 83%"),  # (0.09 + 0.21) / 2 / 9, of 0.02
        ([0.1, 0.3], 10**4, "about 0.08%"),
        ([0.0, 1.0], 1, "an unknown share (it takes two samples of two shots or more to tell)"),
    ],
)
def test_the_share_of_shot_noise(errors, shots, share):
    assert cautions.shot_noise([measured([[errors]], counted=shots), measured([0.5])]) == [
        f"Shot noise makes up {share} of the variance of the samples. It leaves RIM_1 unbiased, "
        "but inflates the higher orders; rim.csv has each controller's shot_share."
    ]


def test_the_table_has_the_share_that_the_sentence_points_to():
    rim = tables_of(measured([[[0.1, 0.3]]], counted=10)).table("rim")
    assert rim["shot_share"].item() == pytest.approx(5 / 6)


def test_equal_counts_have_no_variance_to_share():
    assert cautions.shot_noise([measured([[[0.1, 0.1]]], counted=10)]) == []


def test_heavy_tails_are_counted_at_the_noisy_levels():
    few, many = (simulated(qubit(), [[np.pi]] * 2, samples=count) for count in (3, 2000))
    limit = cautions.FEW_EFFECTIVE
    assert cautions.heavy_tails([many]) == []
    assert cautions.heavy_tails([few, many]) == [
        f"In 2 of 4 RIMs, a few large errors outweigh the rest (fewer than {limit} effective "
        "samples), so approx_low and approx_high may miss. Take more samples."
    ]


def test_an_undefined_tau_has_a_note():
    tau = tables_of(measured([0.1, 0.1]), measured([0.1, 0.2], "other")).table("tau")
    assert tau["note"].tolist() == ["undefined: all controllers have the same RIM at one level", ""]


def test_a_chains_columns_follow_the_orders_and_the_method():
    scored = simulated(CHAIN, [PERFECT])
    keys = {"analysis": {"orders": [2]}, "sampling": {"method": "sobol"}}
    columns = set(tables_of(scored, **keys).table("rim"))
    assert columns ^ set(tables_of(scored).table("rim")) == {
        *("approx_low", "approx_high", "rim_1", "rim_3", "rim_3_low", "rim_3_high")
    }


def test_predictors_need_no_earlier_table():
    scored = simulated(qubit(), [[3], [2], [1]])
    assert tables_of(scored).table("predictors")["predictor"].unique().tolist() == [
        *sensitivity.PREDICTORS
    ]
