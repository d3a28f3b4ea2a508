"""The figures' kinds, captions and file names. Nothing here draws."""

CAPTIONS = {
    "algorithms": "Mean ARIM, the average over σ_sim, with its 95% interval; lower is better. "
    "On the right, for simulated sets, how many controllers are distinct.",
    "arim": "ARIM against σ_sim. Shading is the 95% interval: across runs where there are several, "
    "else over the controllers. Sets that had no choice of σ_train appear in every panel. "
    "A logarithmic axis omits noiseless values far below the rest, and the wide interval of a "
    "set of fewer than five.",
    "heatmaps": "RIM of each controller of the first run, ranked by its RIM at the lowest σ_sim. "
    "A column that stays dark is a controller that stays good.",
    "tau": "Ordinal Kendall τ̃ between the order at the lowest σ_sim and the order at each other "
    "noise level. Open markers have p > 1e-4.",
    "ecdf": "Fidelity ECDFs with 95% DKW bands, at the highest noise level. On a linear axis, a "
    "controller's RIM is the area under its curve.",
    "budget": "The best controller's budget: what each cause alone adds to its RIM. The bars add "
    "up to the RIM, with what the noise terms add or cancel together, any remainder where kinds "
    "of dissipation overlap, and the sampling error.",
    "pulse": "The best pulse as it is played, slice by slice, and as it arrives behind any filter. "
    "Below, the bare levels' populations without noise.",
    "scans": "Each set's best controller under one error γ that is held constant, and under the "
    "two that cost most. The dotted line and the white contour are the threshold; "
    "tables/margins.csv has the errors at which it is passed.",
    "sweep": "The RIM of each point's best controller on fresh samples, with its 95% interval on a "
    "curve. What is below 1e-13 is rounding, and is drawn there. A pulse that fails the check of "
    "the model has a ring on a curve, and a cross on a map.",
    "snapshots": "Mean ARIM of the set that each search would have given after so many calls. "
    "Shading is the 95% interval: across runs where there are several, else over the controllers. "
    "An open marker is a set that is still smaller than it will be.",
    "calibration": "The true infidelity of the pulse that each algorithm would hand over. A line "
    "is the median over the chips, and its band runs from the 10th percentile to the 90th. The "
    "goal counts from what dissipation costs.",
    "long_runs": "Mean ARIM of the best controllers by objective value, against the calls spent, "
    "with 95% intervals.",
}
STYLE_KEY = "_style"
"""The key under which a job that draws gets the lines of any style of the study."""
PROBLEM_FIGURES = ("algorithms", "arim", "heatmaps", "tau", "budget")


def figure_name(kind: str, path: str) -> str:
    """Return the file name, without a suffix, of a figure of the problem or sweep at `path`.

    Measured samples belong to no named problem, so their figures are named by kind alone.
    """
    return f"figures/{kind}_{path}" if path else f"figures/{kind}"
