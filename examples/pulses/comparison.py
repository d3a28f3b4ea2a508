"""How the examples compare pulses: a table on the screen, and a picture."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rimsweep

Pulses = dict[str, tuple[rimsweep.System, np.ndarray, np.ndarray | None]]
"""Pulses by name: a system, the amplitudes, and the slices' lengths (None for the system's)."""
COLOURS = "#000000", "#D55E00", "#0072B2"


def draw(pulses: Pulses, unit: str = "") -> tuple[Figure, Axes]:
    """Draw each pulse's first two controls on the left of a figure, and return an empty right."""
    figure = plt.figure(figsize=(8, max(3.2, 1.3 * len(pulses))), layout="constrained")
    panels = figure.subplot_mosaic([[name, "right"] for name in pulses])
    for (name, (system, pulse, dt)), colour in zip(pulses.items(), COLOURS, strict=False):
        lengths = (
            np.full(system.slices, np.divide(system.duration, system.slices)) if dt is None else dt
        )
        edges, panel = np.r_[0, np.cumsum(lengths)], panels[name]
        for control, values, opacity in zip(system.controls, pulse.T, (1, 0.4), strict=False):
            panel.stairs(values, edges, color=colour, alpha=opacity, label=control)
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=1)
        panel.set_title(name, loc="left", size="medium")
        panel.set_ylabel("Amplitude")
    panel.set_xlabel(f"Time{unit}")
    return figure, panels["right"]


def compare(
    pulses: Pulses, sigma: float, picture: Path, unit: str = "", samples: int = 1024
) -> None:
    """Print each pulse's infidelity and RIM, and save a picture of them with the RIM against σ."""
    (figure, panel), sigmas = draw(pulses, unit), sigma * 2.0 ** np.arange(-2, 3)
    print(f"{'pulse':14} infidelity   RIM at σ = {sigma}")
    for (name, (system, pulse, dt)), colour in zip(pulses.items(), COLOURS, strict=False):
        rims = rimsweep.rim(
            [system.sample(pulse, dt=dt, sigma=s, samples=samples, method="sobol") for s in sigmas]
        )
        print(f"{name:14} {1 - system.fidelity(pulse, dt=dt):10.1e} {rims[2]:10.1e}")
        panel.loglog(sigmas, rims, "o-", color=colour, label=name)
    panel.set(xlabel="Noise σ", ylabel="Mean infidelity (RIM)")
    panel.set_xticks(sigmas, [f"{s:g}" for s in sigmas], minor=False)
    panel.set_xticks([], minor=True)
    panel.legend(frameon=False)
    figure.savefig(picture, dpi=120)
    plt.close(figure)
