"""Pulsed systems for the tests, as variations of the CNOT example."""

from pathlib import Path

import yaml
from reference import ROOT

from rimsweep._systems.pulsed.definition.canonical import canonical
from rimsweep._systems.pulsed.model import Pulsed

CNOT = ROOT / "examples/systems/cnot.yaml"
DEVICE = """
parameters: {gap: 2*lambda, lambda: 0.5, g: 0.05, levels: 3, T: 6}
subsystems: {c: levels, t: 2}
drift: {own: gap*c.n - 0.6*c.n*(c.n - 1), coupling: g*(c.adag*t.a + c.a*t.adag)}
controls: {x: (c.a + c.adag)/2, y: 1j*(c.adag - c.a)/2}
drives: [{controls: [x, y], max: lambda}]
shape: {basis: sine, terms: T/2}
filter: {kind: gaussian, bandwidth: 1/lambda, padding: T/12}
duration: T
slices: T/0.3
target: {gate: CPHASE(pi*lambda), subspace: computational, basis: dressed}
noise: [{operator: t.z/2, scale: g}]
"""


def pulsed(**changes):
    return Pulsed.of(canonical(yaml.safe_load(CNOT.read_text()) | changes, "cnot", Path()))
