"""Every key of a system file. The readers accept these alone, and the manual lists them."""

from typing import NamedTuple

NEEDED = "needed"


class Key(NamedTuple):
    """One key of a section, as the manual lists it."""

    meaning: str
    default: str = "none"
    form: str = ""
    """Where a section has several forms, the one that needs this key. No other form takes it."""
    if_missing: str = ""
    """The error for a needed key that is missing, where "add it" would not be advice enough."""


Section = dict[str, Key]

SYSTEM: Section = {
    "name": Key("What tables and figures call it.", "the file's stem"),
    "parameters": Key("Numbers by name, in any order, for any expression. `--set` changes one."),
    "subsystems": Key("Each one's levels by name. The first is the leftmost Kronecker factor."),
    "drift": Key("Operators by name; or a list, named `drift1` and so on; or just one."),
    "controls": Key(
        "The same, named `u1` and so on in a list. Their order is that of a pulse's columns.",
        NEEDED,
    ),
    "bounds": Key(
        "`[lowest, highest]` amplitude, or a pair for each control by name. A search needs "
        "them, or a drive's limit."
    ),
    "duration": Key("A time, or `[shortest, longest]`, which makes it part of each pulse.", NEEDED),
    "slices": Key("How many equal ones. An expression such as `T/0.5` must be whole.", NEEDED),
    "target": Key("A gate, or a transfer of states.", NEEDED),
    "drives": Key("Pairs of controls that are the quadratures of one signal."),
    "shape": Key("The smooth functions from which a search builds each control."),
    "filter": Key("What the line does to a pulse."),
    "noise": Key(
        "A list of entries, or `[]` for none.", "a relative error on each drift term and control"
    ),
    "dissipation": Key("A list of Lindblad terms."),
    "sigma": Key("The σ at which the noise is the lab's own."),
}

_BASIS = Key("`bare`, or `dressed` for the drift's eigenstates.", "`bare`")
GATE: Section = {
    "gate": Key("By name, or as an operator. It may stand alone, as `target: X`.", NEEDED),
    "fidelity": Key("`process`, `trace` or `average`.", "`process`"),
    "subspace": Key(
        "The levels on which it acts. `computational` is each subsystem's lowest two.", "all"
    ),
    "basis": _BASIS,
    "up_to": Key("`local-z` leaves a Z rotation of each qubit free, before and after."),
}
TRANSFER: Section = {
    "from": Key("The state at the start.", NEEDED),
    "to": Key("The state to reach.", NEEDED),
    "basis": _BASIS,
}

DRIVE: Section = {
    "controls": Key("The pair `[x, y]`, for x + iy = A·e^(iφ).", NEEDED),
    "max": Key("The largest A."),
    "amplitude": Key("A fixed A, so that only the phase moves."),
}
SHAPE: Section = {
    "basis": Key("`sine` or `spline`.", NEEDED),
    "terms": Key("How many functions; no more than there are slices.", NEEDED),
}
FILTER: Section = {
    "kind": Key("`gaussian`, with no delay; `rc`, causal and of first order; or `file`.", NEEDED),
    "padding": Key(
        "The idle time before and after the slices, or `[before, after]`.",
        NEEDED,
        if_missing="add `padding`, the idle time before and after the slices for its tails",
    ),
    "controls": Key("Those that it acts on.", "all"),
    "bandwidth": Key(
        "Where the amplitude is down 3 dB, in **cycles** per unit of time.", form="bandwidth"
    ),
    "file": Key("For that kind: a curve of times and a measured impulse response.", form="file"),
    "times": Key("In place of `file`: its first column, as a list.", form="times"),
    "response": Key("In place of `file`: its second.", form="times"),
}

NOISE: Section = {
    "name": Key("What tables and `errors=` call it.", "its terms"),
    "terms": Key("The drift terms, controls or Lindblad terms that the error γ acts on."),
    "operator": Key("In place of `terms`: an operator that is added γ times."),
    "kind": Key(
        "`relative` multiplies a strength by 1 + γ, and `additive` adds γ.",
        "`relative` for `terms`",
    ),
    "scale": Key("Its size, as a multiple of σ.", "1"),
    "per_slice": Key(
        "Whether ξ is drawn afresh in each of the system's own slices, whatever a pulse's.",
        "`false`",
    ),
    "distribution": Key("Of ξ: `normal`; `uniform` on ±1; or a histogram.", "`normal`"),
    "spectrum": Key("Makes ξ a stationary Gaussian process. It goes with neither of the last two."),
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
