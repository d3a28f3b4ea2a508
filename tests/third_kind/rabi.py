"""A tiny kind of system: a resonant pulse, whose area has a relative error.

A controller is a Rabi frequency and a time, and a search moves their logarithms.
"""

from dataclasses import dataclass

import numpy as np

from rimsweep._schema import Positive
from rimsweep._systems import protocol
from rimsweep._systems.distinct import spaced_rows
from rimsweep._systems.distributions import NoiseTerm
from rimsweep._systems.parametrisation import Parametrisation
from rimsweep._systems.protocol import Entry, Label, Sensitivities, Traits


class Logarithms(Parametrisation):
    def controllers(self, variables):
        return np.exp(variables)

    def pull_back(self, variables, slopes):
        return slopes * np.exp(variables)

    def fitted(self, controllers):
        return super().fitted(np.log(controllers))


@dataclass(frozen=True)
class Simulator(protocol.Simulator):
    sigma: float
    draws = 1

    def _areas(self, controllers, normals, each):
        errors = np.zeros(each) if normals is None else self.sigma * normals.reshape(-1, each)
        return controllers.prod(axis=1, keepdims=True) * (1 + errors)

    def fidelities(self, controllers, normals=None, each=1):
        return np.sin(self._areas(controllers, normals, each) / 2) ** 2

    def gradients(self, controllers, normals=None, each=1, weights=None):
        areas = self._areas(controllers, normals, each)
        by_logarithm = (areas * np.sin(areas) / 2).mean(axis=1, keepdims=True)
        return self.fidelities(controllers, normals, each).mean(axis=1), by_logarithm / controllers

    def sensitivities(self, controllers):
        areas = self._areas(controllers, None, 1)
        return Sensitivities(*[-areas * np.sin(areas) / 2] * 2)


class RabiEntry(Entry):
    fastest: Positive

    def expand(self):
        return [Rabi(self.fastest)]


@dataclass(frozen=True)
class Rabi(protocol.System):
    fastest: float

    COLUMNS, ENTRY, FORMAT_VERSION = ("fastest",), RabiEntry, 2
    traits, dimension, fidelity_seconds = Traits(is_self_contained=True), 2, 1e-7

    @classmethod
    def from_keys(cls, keys):
        return cls(float(keys["fastest"]))

    @classmethod
    def label_of(cls, row):
        return cls.from_keys(row).label

    def as_keys(self):
        return {"fastest": self.fastest}

    @property
    def label(self):
        return Label(f"rabi{self.fastest:g}", "A Rabi pulse", self.as_keys(), self.traits)

    def parametrisation(self, bounds):
        return Logarithms(np.log([1.0, 1.0]), np.log([self.fastest, 2.0]))

    def draws(self, noise):
        return 1

    def noise_terms(self, noise):
        return {"area": NoiseTerm([0])}

    def simulator(self, noise="additive", sigma=0.0):
        return Simulator(sigma)

    def distinct_rows(self, points):
        return spaced_rows(points, 0.1)

    def stacked(self, parts):
        return np.concatenate(parts)

    def format_version(self, points):
        return self.FORMAT_VERSION

    def datasets(self, points):
        return {"frequency": points[:, 0], "time": points[:, 1]}

    table_columns = datasets

    def points(self, datasets):
        return np.column_stack([datasets["frequency"][()], datasets["time"][()]])
