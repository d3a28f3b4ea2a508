"""Pulsed systems for the tests, as variations of the CNOT example."""

from pathlib import Path

import yaml
from reference import ROOT

from rimsweep._systems.pulsed.definition import canonical
from rimsweep._systems.pulsed.model import Pulsed

CNOT = ROOT / "examples/systems/cnot.yaml"


def pulsed(**changes):
    return Pulsed.of(canonical(yaml.safe_load(CNOT.read_text()) | changes, "cnot", Path()))
