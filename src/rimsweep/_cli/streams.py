"""Standard output and error that can carry any message."""

import codecs
import io
import os
import sys

_SPELLINGS = {"σ": "sigma", "τ": "tau", "π": "pi", "ħ": "hbar", "…": "...", "‖": "||", "†": "^H"}
_SPELLINGS |= {"→": "->", "×": "x", "·": "*", "–": "-", "−": "-", "±": "+-"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_SPELLINGS.get(letter, "?") for letter in error.object[error.start : error.end])
    return text, error.end


def prepare_streams() -> None:
    """Make standard output and error spell out the characters that they cannot encode.

    Under MPI they are ASCII, since MPICH's gforker drops everything from the first other byte.
    """
    codecs.register_error("rimsweep-spell", _spell)
    encoding = "ascii" if "PMI_RANK" in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="rimsweep-spell")
