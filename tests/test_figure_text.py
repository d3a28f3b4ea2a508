"""What the figures say: their titles, labels, keys and ticks."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from results import measured, qubit, simulated, tables_of

from rimsweep._figures import budget, curves, distributions, heatmaps, pulse, style

RAMP = np.linspace(0.5, 1.5, 4)


@pytest.fixture(autouse=True)
def styled():
    with style.styled():
        yield


def texts(drawn):
    """All but the ticks."""
    parts = [drawn.figure.texts, *(legend.findobj(Text) for legend in drawn.figure.legends)]
    for panel in drawn.figure.axes:
        parts += [panel.texts, panel.get_legend().findobj(Text) if panel.get_legend() else []]
    said = {text.get_text().lstrip("\u200b") for part in parts for text in part}
    for panel in drawn.figure.axes:
        said |= {panel.get_title("left"), panel.get_xlabel(), panel.get_ylabel()}
    return said


def ticks(axis):
    low, high = sorted(axis.get_view_interval())
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
    assert not axis.get_major_formatter().get_offset()
    return [label.get_text() for at, label in labels if low <= at <= high]


def pulse_figure(system, point):
    tables = tables_of(simulated(system, [point]))
    return pulse.pulse_figure(*tables.pulses().values(), tables.table("evolution"), "Q")


def test_a_pulse_in_seconds_and_hertz_has_whole_numbers_on_its_axes():
    system = qubit(duration=2e-8, slices=2, target={"from": [0.5**0.5, 0.5**0.5], "to": 1})
    drawn = pulse_figure(system, [1.57e8, -1.1e8])
    played, populations = drawn.figure.axes
    assert texts(drawn) >= {"Q", "x", "Time", "Amplitude", "Population", "from |ψ⟩"}
    assert ticks(populations.xaxis) == ["0", "5×10⁻⁹", "10⁻⁸", "1.5×10⁻⁸", "2×10⁻⁸"]
    assert {"−10⁸", "0", "10⁸"} <= set(ticks(played.yaxis))


def test_a_filtered_pulse_is_drawn_as_played_and_as_it_arrives():
    system = qubit(filter={"kind": "rc", "bandwidth": 2, "padding": [0, 1]})
    drawn = pulse_figure(system, [np.pi])
    played, from_0, _ = drawn.figure.axes
    times, arrives = played.lines[-1].get_data()
    rise = 1 - np.exp(-4 * np.pi * np.array([times, np.maximum(times - 1, 0)]))
    np.testing.assert_allclose(arrives, np.pi * (rise[0] - rise[1]), atol=1e-12)
    times, excited = from_0.lines[1].get_data()
    turned = np.pi * (times + np.expm1(-4 * np.pi * times) / (4 * np.pi))
    np.testing.assert_allclose(excited[times < 1], np.sin(turned / 2)[times < 1] ** 2, atol=1e-4)
    assert texts(drawn) >= {"from |0⟩", "from |1⟩"}
    keys = [text.get_text().strip("\u200b") for text in drawn.figure.legends[0].texts]
    assert keys == ["played", "arrives", "|0⟩", "|1⟩"]


def test_a_pulse_of_many_controls(monkeypatch):
    monkeypatch.setattr(pulse, "_MOST_CONTROLS", 4)
    said = texts(pulse_figure(qubit(controls=dict.fromkeys("abcde", "X")), np.ones(5)))
    assert {"Q (the first 4 of 5 controls)", "d"} <= said and "e" not in said


def budget_figure(noise, remainder=0.0):
    parts = [("noise", f"t{n}", cost) for n, cost in enumerate(noise)]
    parts += [("noiseless", "leakage", 0.5), ("remainder", "remainder", remainder)]
    rows = pd.DataFrame(parts, columns=["kind", "term", "cost"])
    return budget.budget_figure(rows.assign(sigma_sim=0.1, rim=rows["cost"].sum()), "Q")


@pytest.mark.parametrize(
    ("noise", "numbers", "rim"),
    [
        ([0.01234, 1e-17, -3e-3], {"0.0123", "0", "−0.003", "0.5"}, "0.509"),
        ([7.1e-5, -1.5e-6], {"7.1×10⁻⁵", "−1.5×10⁻⁶", "5×10⁻¹"}, "5×10⁻¹"),
    ],
)
def test_a_budget_writes_its_numbers_in_one_style(noise, numbers, rim):
    assert texts(budget_figure(noise)) == numbers | {
        *("Q", "noise", "noiseless", ""),
        f"Part of the RIM, which is {rim} at σₛᵢₘ = 0.1",
    }


def test_a_budgets_bars_add_up_and_no_number_covers_a_name():
    figure = budget_figure([*np.linspace(0.03, 0.001, 30), -0.4], remainder=-0.01).figure
    figure.draw_without_rendering()
    [panel] = figure.axes
    names = [label.get_text() for label in panel.get_yticklabels()]
    assert names[-4:] == ["t30", "leakage", "8 other terms", "remainder"]
    assert sum(bar.get_width() for bar in panel.patches) == pytest.approx(0.465 + 0.09)
    left, right = panel.get_window_extent().intervalx
    spans = np.array([text.get_window_extent().intervalx for text in panel.texts])
    assert left < spans.min() and spans.max() < right


def ecdf_figure(*sets):
    tables = tables_of(*sets)
    return distributions.ecdf_figure(tables.table("ecdf"), tables.table("rim"), "T")


def test_an_ecdf_names_each_curves_rim_at_the_highest_level():
    errors = np.outer([0.1, 0.2], RAMP)
    assert texts(ecdf_figure(measured([errors, 2 * errors], sigmas=(0.01, 0.05)))) >= {
        *("lab, σₛᵢₘ = 0.05", "c0 (best): RIM 0.2", "c1: RIM 0.4", "Ideal: RIM 0"),
        *("Fidelity", "Share of samples at or below"),
    }


def test_a_controller_without_a_name_has_its_number():
    said = texts(ecdf_figure(simulated(qubit(), [[np.pi / 2]], sigmas=[0])))
    assert {"PPO, σₜᵣₐᵢₙ = 0.05, σₛᵢₘ = 0", "Controller 0 (best): RIM 0.5"} <= said


def test_an_ecdf_of_many_small_errors():
    sets = (
        measured(np.arange(1, 8) * n * 1e-6, f"set {n}", sigmas=[np.nan]) for n in range(7, 0, -1)
    )
    said = texts(ecdf_figure(*sets))
    assert said >= {
        *("T (the best 6 of 7 sets)", "(a) set 1", "(f) set 6", "6 of 7, best to worst"),
        *("c6: RIM 4.2e-05", "Infidelity", "Share of samples at or above"),
    }
    assert "Ideal: RIM 0" not in said


def algorithms_figure(*sets):
    return distributions.algorithms_figure(
        tables_of(*sets).table("algorithms"), "T", style.Palette()
    )


@pytest.mark.parametrize(
    ("replicates", "across"),
    [((1, 1), "controllers"), ((2, 2), "runs"), ((2, 1), "runs or controllers")],
)
def test_the_algorithms_intervals_are_named(replicates, across):
    named = zip(("ppo", "lab"), replicates, strict=True)
    sets = [measured(RAMP / 4, name, 0.05, n) for name, count in named for n in range(count)]
    assert f"Mean ARIM, with 95% interval across {across}" in texts(algorithms_figure(*sets))


def test_only_the_best_algorithms_are_drawn(monkeypatch):
    monkeypatch.setattr(distributions, "_MOST_ENTRIES", 2)
    drawn = algorithms_figure(*(measured([n / 10], "ppo", n / 100) for n in (3, 1, 2)))
    assert "T (the best 2 of 3)" in texts(drawn)
    assert ticks(drawn.figure.axes[0].yaxis) == ["PPO, σₜᵣₐᵢₙ = 0.01", "PPO, σₜᵣₐᵢₙ = 0.02"]


def test_errors_below_rounding_leave_no_panel_empty_in_silence():
    scored = simulated(qubit(), [[np.pi]], sigmas=(0, 1e-9, 2e-9))
    drawn = algorithms_figure(scored)
    [panel] = drawn.figure.axes
    assert "Values below 10⁻¹³ are drawn there" in texts(drawn)
    assert panel.get_xlim()[0] < panel.lines[1].get_xdata()[0] < panel.get_xlim()[1]
    assert ticks(panel.child_axes[0].yaxis) == ["1 of 1"]
    drawn = curves.arim_figure(tables_of(scored).table("arim"), "T", style.Palette())
    assert "All are below 10⁻¹³: rounding" in texts(drawn)
    assert ticks(drawn.figure.axes[0].xaxis) == ["10⁻⁹", "1.5×10⁻⁹", "2×10⁻⁹"]


def test_tau_needs_controllers_that_differ():
    tables = tables_of(measured(np.full((1, 2, 1), 0.1), sigmas=(0.01, 100)))
    drawn = curves.tau_figure(tables.table("tau"), "T", style.Palette())
    said = {
        "No τ: it takes controllers\nwhose RIMs differ at both noise levels",
        "τ̃(0.01, σₛᵢₘ)",
        "lab",
    }
    assert texts(drawn) >= said
    assert ticks(drawn.figure.axes[0].xaxis)[-1] == "100"


def test_heat_maps_of_many_sets_with_long_names(monkeypatch):
    monkeypatch.setattr(heatmaps, "MOST_PANELS", 4)
    sets = (measured(RAMP / 4, f"{n} has a name that is far too long") for n in range(5))
    drawn = heatmaps.heatmaps_figure(tables_of(*sets).table("rim"), "T")
    said = {"T (the first 4 of 5 sets)", "(d) 3 has a name t…s far too long", "Controller rank"}
    assert texts(drawn) >= said
    assert drawn.figure.axes[0].get_gridspec().ncols == 3


def test_panels_go_on_after_z():
    panels = [style.new_figure(1).subplots()] * 28
    style.letter(panels)
    assert panels[0].get_title("left").startswith("(ab) (aa) (z) ")
