"""A pulse as an OpenQASM 3 program in the OpenPulse grammar, with one `defcal`.

Users' names stand only in comments above the program, and in identifiers that are made of their
plain letters. So no name can end a comment or a block, or be taken for a keyword.
"""

import json
import re

import numpy as np

from rimsweep._intake.notes import warn
from rimsweep._outgoing.played import Played


def _identifier(prefix: str, name: str) -> str:
    return "_".join([prefix, *re.findall("[A-Za-z0-9]+", name)])


def _sample(parts: list[float]) -> str:
    """Spell a real sample, or a complex one from its two parts."""
    real, *imaginary = parts
    return repr(real) + "".join(f" {'-' if x < 0 else '+'} {abs(x)!r}im" for x in imaginary)


def _qubits(pulse: Played) -> int:
    """Count the qubits of a gate's subspace, or else the system's subsystems or qubits."""
    keys = pulse.system.keys
    if subspace := keys["target"].get("subspace"):
        return max(len(subspace).bit_length() - 1, 1)
    return len(keys.get("subsystems", ())) or max(pulse.system.dynamics.levels.bit_length() - 1, 1)


def as_openpulse(pulse: Played) -> str:
    """Return the program of a pulse on equal slices.

    Each drive has a port, a frame whose frequency is an input, and the samples x + iy.
    """
    keys, tick = pulse.system.keys, float(pulse.lengths[0])
    notes = [f"The pulse for {json.dumps(keys['name'])}. A sample lasts {tick!r}, in its units."]
    notes += [f"It should be followed by a rest of {pulse.idle!r}."] * bool(pulse.idle)
    inputs, declarations, plays = [], [], []
    for number, drive in enumerate(pulse.drives):
        names = [[*keys["controls"]][place] for place in drive]
        own = _identifier(str(number), "_".join(names))
        samples = ",\n        ".join(map(_sample, pulse.amplitudes[:, drive].tolist()))
        notes.append(f"port{own} plays {' + i '.join(map(json.dumps, names))}.")
        inputs.append(f"input float frequency{own};")
        declarations += [
            f"    port port{own};",
            f"    frame frame{own} = newframe(port{own}, frequency{own}, 0.0);",
            f"    waveform wave{own} = {{\n        {samples}\n    }};",
        ]
        plays.append(f"    play(frame{own}, wave{own});")
    if max(np.linalg.norm(pulse.amplitudes[:, drive], axis=1).max() for drive in pulse.drives) > 1:
        warn("some samples are above 1, which generators refuse; give --full-scale.")
    qubits = ", ".join(f"${number}" for number in range(_qubits(pulse)))
    lines = [*(f"// {note}" for note in notes), "OPENQASM 3.0;", 'defcalgrammar "openpulse";']
    lines += [*inputs, "cal {", *declarations, "}"]
    lines += [f"defcal {_identifier('gate', keys['name'])} {qubits} {{", *plays, "}"]
    return "\n".join([*lines, ""])
