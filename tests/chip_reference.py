"""A system file's physics by code that shares nothing with the product.

Python evaluates the expressions, filters are sums of exponentials, and the evolution is the
classical Magnus series with its commutator, on fine steps.
"""

from functools import reduce

import numpy as np
from scipy.integrate import simpson
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.signal import residue
from scipy.special import log_ndtr, ndtr

FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "exp", "sin", "cos", "tanh", "log", "abs")
}


class Operator:
    """A matrix at many times, with the arithmetic of a system file."""

    __array_ufunc__ = None

    def __init__(self, matrices):
        self.matrices = np.asarray(matrices, complex)

    def _of(self, other):
        if isinstance(other, Operator):
            return other.matrices
        return np.multiply.outer(other, np.eye(self.matrices.shape[-1]))

    def __add__(self, other):
        return Operator(self.matrices + self._of(other))

    def __mul__(self, other):
        return Operator(self.matrices @ self._of(other))

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * (1 / other)

    __radd__, __rmul__ = __add__, __mul__


class Subsystem:
    def __init__(self, place, sizes):
        def embedded(matrix):
            factors = [matrix if k == place else np.eye(size) for k, size in enumerate(sizes)]
            return Operator(reduce(np.kron, factors))

        lowering = np.diag(np.sqrt(np.arange(1, sizes[place])), 1)
        self.a, self.adag, self.n = map(embedded, (lowering, lowering.T, lowering.T @ lowering))


def listed(given):
    return given if isinstance(given, list) else [given] if given else []


def step_response(stages, times):
    """Gaussians in a row are one Gaussian, and the other stages are one ratio of polynomials."""
    above, below, variance = np.poly1d([1.0]), np.poly1d([1.0, 0.0]), 0.0
    for stage in stages:
        time = stage.get("time") or 1 / (2 * np.pi * stage["bandwidth"])
        if stage["kind"] == "gaussian":
            variance += np.log(2) * time**2
            continue
        below *= np.poly1d([time, 1])
        tops = {
            "rc": [1],
            "highpass": [time, 0],
            "overshoot": [time * (1 + stage.get("size", 0)), 1],
        }
        above *= np.poly1d(tops[stage["kind"]])
    total, deviation = 0.0, np.sqrt(variance)
    for weight, pole in zip(*residue(above.c, below.c, tol=1e-9)[:2], strict=True):
        pole = pole.real
        if not variance:
            total += weight.real * np.exp(pole * np.maximum(times, 0)) * (times > 0)
        elif pole:
            rise = log_ndtr(times / deviation + pole * deviation)
            total += weight.real * np.exp(pole * times + pole**2 * variance / 2 + rise)
        else:
            total += weight.real * ndtr(times / deviation)
    return total


class Chip:
    """One pulse on a system file's keys, under constant errors by name."""

    def __init__(self, keys, pulse, duration=None, errors=None, fineness=48):
        self.keys, self.pulse, self.errors = keys, np.asarray(pulse), errors or {}
        self.sizes = sizes = [keys["parameters"].get(n, n) for n in keys["subsystems"].values()]
        self.levels, self.names = int(np.prod(sizes)), FUNCTIONS | {"pi": np.pi}
        self.names |= {name: Subsystem(k, sizes) for k, name in enumerate(keys["subsystems"])}
        for name, text in keys.get("parameters", {}).items():
            self.names[name] = self.noisy(name, self.value(text), "parameter")
        self.controls = [*keys.get("controls", {}), *keys.get("signals", [])]
        self.edges = np.linspace(0, duration or self.value(keys["duration"]), len(pulse) + 1)
        padding = next(
            (own["padding"] for own in listed(keys.get("filter")) if "padding" in own), 0
        )
        before, after = np.broadcast_to(padding, 2)
        corners = np.unique([-before, *self.edges, self.edges[-1] + after])
        self.times = np.interp(
            np.arange((len(corners) - 1) * fineness + 1) / fineness, range(len(corners)), corners
        )

    def value(self, text, **more):
        return eval(str(text), self.names | more)

    def noisy(self, name, value, key="terms"):
        sums = {"relative": 0.0, "additive": 0.0}
        for entry in self.keys.get("noise", []):
            kind = entry.get("kind", "relative" if key == "terms" else "additive")
            if name in listed(entry.get(key)):
                sums[kind] += self.errors.get(entry.get("name", name), 0.0)
            elif key == "parameter" and name in entry.get("parameters", []):
                sums[kind] += self.errors.get(name, 0.0)
        return value * (1 + sums["relative"]) + sums["additive"]

    def arriving(self, times):
        values = {}
        for name, played in zip(self.controls, self.pulse.T, strict=True):
            stages = [
                own
                | {key: self.value(own[key]) for key in ("bandwidth", "time", "size") if key in own}
                for own in listed(self.keys.get("filter"))
                if name in own.get("controls", [name])
            ]
            jumps = np.diff(played, prepend=0, append=0)
            values[name] = self.noisy(
                name, step_response(stages, times[:, None] - self.edges) @ jumps
            )
        return values

    def hamiltonian(self, times, controls=None):
        controls = controls or self.arriving(times)
        gains = [(self.noisy(name, 1.0), text) for name, text in self.keys.get("drift", {}).items()]
        gains += [(controls[name], text) for name, text in self.keys.get("controls", {}).items()]
        added = (entry for entry in self.keys.get("noise", []) if "operator" in entry)
        gains += [(self.errors.get(entry["name"], 0.0), entry["operator"]) for entry in added]
        total = sum(gain * self.value(text, t=times, **controls) for gain, text in gains)
        return np.broadcast_to(total.matrices, (len(times), self.levels, self.levels))

    def jumps(self, times):
        """Each jump operator times the root of its rate."""
        names = self.arriving(times) | {"t": times}
        for jump in self.keys.get("dissipation", []):
            rate = np.maximum(self.noisy(jump["name"], self.value(jump["rate"], **names)), 0)
            yield (np.sqrt(rate + 0 * times) * self.value(jump["operator"], **names)).matrices

    def liouvillian(self, times):
        """It acts on ρ flattened by rows."""
        one = np.broadcast_to(np.eye(self.levels), (len(times), self.levels, self.levels))

        def sandwich(left, right):
            whole = np.einsum("tij,tlk->tikjl", left, right)
            return whole.reshape(len(times), self.levels**2, -1)

        hamiltonian = self.hamiltonian(times)
        total = -1j * (sandwich(hamiltonian, one) - sandwich(one, hamiltonian))
        for jump in self.jumps(times):
            adjoint = jump.conj().swapaxes(1, 2)
            loss = adjoint @ jump / 2
            total += sandwich(jump, adjoint) - sandwich(loss, one) - sandwich(one, loss)
        return total

    def maps(self, is_open=False):
        """The propagator, or the superoperator, up to each of the times."""
        steps = np.diff(self.times)
        nodes = (self.times[:-1] + steps * (0.5 + sign / 12**0.5) for sign in (-1, 1))
        first, second = (
            steps[:, None, None]
            * (self.liouvillian(own) if is_open else -1j * self.hamiltonian(own))
            for own in nodes
        )
        maps = [np.eye(first.shape[1])]
        for step in expm((first + second) / 2 + 3**0.5 / 12 * (second @ first - first @ second)):
            maps.append(step @ maps[-1])
        return np.array(maps)

    def nominal(self):
        fineness = (len(self.times) - 1) // len(np.unique([*self.edges, *self.times[[0, -1]]])[1:])
        return Chip(self.keys, self.pulse, self.edges[-1], None, fineness)

    def basis(self):
        """The computational states, bare or dressed, as columns."""
        digits = np.indices(self.sizes).reshape(-1, self.levels)
        levels = np.flatnonzero((digits < 2).all(axis=0))
        if self.keys["target"].get("basis") != "dressed":
            return np.eye(self.levels)[:, levels]
        idle = dict.fromkeys(self.controls, np.zeros(1))
        states = np.linalg.eigh(self.nominal().hamiltonian(np.zeros(1), idle)[0])[1]
        states = states[:, abs(states[levels]).argmax(axis=1)]
        return states * np.exp(-1j * np.angle(states[levels].diagonal()))

    def frame(self):
        operator = self.nominal().value(self.keys["target"].get("frame", 0))
        return expm(
            1j * np.ptp(self.times) * (Operator(np.zeros(2 * [self.levels])) + operator).matrices
        )

    def process(self, is_open):
        """The channel on the subspace: entry (i, k, j, l) is ⟨i|Φ(|j⟩⟨l|)|k⟩."""
        basis, whole = self.basis(), self.maps(is_open)[-1]
        out = basis.conj().T @ self.frame()
        if not is_open:
            block = out @ whole @ basis
            return np.einsum("ij,kl->ikjl", block, block.conj())
        whole = np.kron(out, out.conj()) @ whole @ np.kron(basis, basis.conj())
        return whole.reshape(4 * [len(out)])

    def with_free_z(self, gate, is_open):
        """The gate between the Z rotations that suit the noiseless pulse best."""
        qubits, process = len(gate).bit_length() - 1, self.nominal().process(is_open)
        bits = np.indices(qubits * [2]).reshape(qubits, -1).T

        def rotated(angles):
            after, before = np.exp(1j * bits @ angles.reshape(2, -1).T).T
            return after[:, None] * gate * before

        def loss(angles):
            return -np.einsum("ij,ikjl,kl", rotated(angles).conj(), process, rotated(angles)).real

        starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (8, 2 * qubits))
        fits = (minimize(loss, start, jac="3-point", tol=1e-11) for start in starts)
        return rotated(min(fits, key=lambda fit: fit.fun).x)

    def weak_loss(self, square, kept):
        """The first-order loss of a good gate, with the weights of |Tr M|² and of Tr M†M."""
        states, total = self.maps() @ self.basis(), 0.0
        inside = self.times + 1e-9 * np.sign(self.times.mean() - self.times)
        for jump in self.jumps(inside):
            images = jump @ states
            overlaps = states.conj().swapaxes(1, 2) @ images
            total += (abs(images) ** 2).sum(axis=(1, 2)) / states.shape[2]
            total -= square * abs(np.trace(overlaps, axis1=1, axis2=2)) ** 2
            total -= kept * (abs(overlaps) ** 2).sum(axis=(1, 2))
        return simpson(total, x=self.times)

    def fidelity(self, gate=None):
        target, size = self.keys["target"], len(self.basis().T)
        is_open = "dissipation" in self.keys and not self.keys.get("weak_dissipation")
        gate = np.asarray(target["gate"] if gate is None else gate)
        gate = self.with_free_z(gate, is_open) if "up_to" in target else gate
        process, kind = self.process(is_open), target.get("fidelity", "process")
        weights = 2 * [1 / (size**2 + size)] if kind == "average" else [1 / size**2, 0]
        square = np.einsum("ij,ikjl,kl", gate.conj(), process, gate).real
        power = 0.5 if kind == "trace" else 1
        fidelity = np.dot(weights, [square, np.einsum("iijj", process).real]) ** power
        if self.keys.get("weak_dissipation"):
            return fidelity * (1 - power * self.weak_loss(*weights))
        return fidelity
