"""Every key of a system file. The readers accept these alone, and the manual lists them."""

from typing import NamedTuple

NEEDED = "needed"


class Key(NamedTuple):
    """One key of a section, as the manual lists it."""

    meaning: str
    default: str = "none"
    form: str = ""
    """Where a section has several forms, the one that needs this key. No other form takes it."""


Section = dict[str, Key]

SYSTEM: Section = {
    "name": Key("What tables and figures call it.", "the file's stem"),
    "parameters": Key("Numbers by name, in any order, for any expression. `--set` changes one."),
    "subsystems": Key("Each one's levels by name. The first is the leftmost Kronecker factor."),
    "drift": Key("Operators by name; or a list, named `drift1` and so on; or just one."),
    "controls": Key(
        "The same, named `u1` and so on in a list. Their order is that of a pulse's columns.",
        "needed, or `signals`",
    ),
    "signals": Key("The names of further controls, which act only through terms that use them."),
    "bounds": Key(
        "`[lowest, highest]` amplitude, or a pair for each control by name. A search needs "
        "them, or a drive's limit."
    ),
    "duration": Key("A time, or `[shortest, longest]`, which makes it part of each pulse.", NEEDED),
    "slices": Key("How many equal ones. An expression such as `T/0.5` must be whole.", NEEDED),
    "target": Key("A gate, or a transfer of states.", NEEDED),
    "drives": Key("Pairs of controls that are the quadratures of one signal."),
    "shape": Key("The smooth functions from which a search builds controls; or a list of such."),
    "filter": Key("What the line does to a pulse; or a list of its stages."),
    "noise": Key(
        "A list of entries, or `[]` for none.", "a relative error on each drift term and control"
    ),
    "dissipation": Key("A list of Lindblad terms."),
    "weak_dissipation": Key(
        "Whether dissipation counts only to first order, which any number of levels can afford.",
        "`true` above 16 levels",
    ),
    "penalties": Key("Costs that a search adds to the infidelity."),
    "sigma": Key("The σ at which the noise is the lab's own."),
}

_BASIS = Key("`bare`, or `dressed` for the drift's eigenstates.", "`bare`")
_FRAME = Key("An operator K. The target counts in the frame that turns with it, as exp(iKt)·U.")
GATE: Section = {
    "gate": Key("By name, or as an operator. It may stand alone, as `target: X`.", NEEDED),
    "fidelity": Key("`process`, `trace` or `average`.", "`process`"),
    "subspace": Key(
        "The levels on which it acts. `computational` is each subsystem's lowest two.", "all"
    ),
    "basis": _BASIS,
    "up_to": Key("`local-z` leaves a Z rotation of each qubit free, before and after."),
    "frame": _FRAME,
}
TRANSFER: Section = {
    "from": Key("The state or the density matrix at the start.", NEEDED),
    "to": Key("The state or density matrix to reach, or an observable to raise.", NEEDED),
    "basis": _BASIS,
    "frame": _FRAME,
}
PENALTIES: Section = {
    "leakage": Key("The weight of the mean population outside the subspace during the pulse."),
    "power": Key("The weight of the mean over time of the squared amplitudes' sum."),
}

DRIVE: Section = {
    "controls": Key("The pair `[x, y]`, for x + iy = A·e^(iφ).", NEEDED),
    "max": Key("The largest A."),
    "amplitude": Key("A fixed A, so that only the phase moves."),
}
SHAPE: Section = {
    "basis": Key("`sine`, `spline`, or `constant` for one value throughout.", "needed, or `area`"),
    "terms": Key("How many sines or splines; no more than there are slices."),
    "area": Key("`0` makes each control's area zero."),
    "controls": Key("Those that it binds.", "all"),
}
FILTER: Section = {
    "kind": Key("`gaussian`, `rc`, `highpass`, `overshoot` or `file`.", NEEDED),
    "padding": Key(
        "The idle time before and after the slices, or `[before, after]`.", "needed in one stage"
    ),
    "controls": Key("Those that it acts on.", "all"),
    "bandwidth": Key(
        "For `gaussian` and `rc`: where the amplitude is down 3 dB, in **cycles** per unit of time."
    ),
    "time": Key("For `highpass` and `overshoot`: the time in which a step's excess decays."),
    "size": Key("For `overshoot`: that excess, as a share of the step."),
    "file": Key("For that kind: a curve of times and a measured response."),
    "response": Key(
        "What the curve is the response to: `impulse` or `step`. Beside `times`, an impulse "
        "response as a list.",
        "`impulse`",
    ),
    "gain": Key("`measured` keeps the curve's own scale.", "1 at zero frequency"),
    "times": Key("In place of `file`: its first column, as a list."),
    "step_response": Key("Beside `times`: the response to a step, as a list."),
}

NOISE: Section = {
    "name": Key("What tables and `errors=` call it.", "its terms or parameters"),
    "terms": Key("The drift terms, controls or Lindblad terms that the error γ acts on."),
    "operator": Key("In place of `terms`: an operator that is added γ times."),
    "parameter": Key("Or a parameter, wherever a coefficient, a rate or the filter uses it."),
    "parameters": Key("Or several that vary together, by `covariance` or by `samples`."),
    "covariance": Key("The matrix of their errors' covariances at σ = 1, or its file."),
    "samples": Key("Or a table of their joint values, under their names; or its rows as lists."),
    "weights": Key("One for each of those rows.", "equal, or the table's `weight`"),
    "kind": Key(
        "`relative` multiplies a strength by 1 + γ, and `additive` adds γ.",
        "`relative` for `terms`, else `additive`",
    ),
    "scale": Key("Its size, as a multiple of σ.", "1"),
    "per_slice": Key(
        "Whether ξ is drawn afresh in each of the system's own slices, whatever a pulse's.",
        "`false`",
    ),
    "distribution": Key("Of ξ: `normal`; `uniform` on ±1; or a histogram.", "`normal`"),
    "spectrum": Key("Makes ξ a stationary Gaussian process. It goes with neither of the last two."),
    "unit": Key("The unit of γ in scans and margins. Beside `parameters`, also one for each."),
}
UNIT: Section = {
    "name": Key("What axes and tables call it, such as `MHz`.", NEEDED),
    "value": Key("The γ that it stands for, such as `2*pi*0.001`.", NEEDED),
}
HISTOGRAM: Section = {
    "values": Key("Those that ξ takes.", NEEDED),
    "weights": Key("One for each value.", "equal"),
}
SPECTRUM: Section = {
    "correlation_time": Key("τ, for the covariance exp(−|t − t′|/τ).", form="correlation_time"),
    "power_law": Key("Or α, for variance 1 and a density that goes as 1/f^α.", form="power_law"),
    "band": Key("The power law's `[low, high]` frequencies, above 0.", form="power_law"),
    "file": Key(
        "Or a curve of frequency and one-sided density S, for the variance ∫S df.", form="file"
    ),
    "frequencies": Key("In place of `file`: its first column, as a list.", form="frequencies"),
    "densities": Key("In place of `file`: its second.", form="frequencies"),
}
DISSIPATION: Section = {
    "name": Key("What `noise` calls it.", "`jump1` and so on"),
    "operator": Key("The jump operator L.", NEEDED),
    "rate": Key("Its rate, in the inverse of the unit of time.", NEEDED),
}

SPARSE_OPERATOR: Section = {
    "levels": Key("Its size.", NEEDED),
    "entries": Key("Those that are not zero, each as `[row, column, value]`, from 0.", NEEDED),
}
STORED_ARRAY: Section = {
    "file": Key("A `.npy`, `.npz` or `.mat` file, relative to the system file.", NEEDED),
    "key": Key("The array in it. A struct's field is `struct.field`, and a cell's item `cell_1`."),
    "index": Key("Picks from a stack of matrices, from 0."),
}
