# A CZ on two atoms with the levels 0, 1 and r, written 2. One laser drives 1 ↔ r on both, at a
# Rabi frequency of 1, and only its phase moves. An atom in r blocks the other.
parameters: {T: 7.62, shift: 0}   # `shift` is the noise on r, relative to that on the amplitude
subsystems: {a: 3, b: 3}
controls:
  x: ((a.op(2, 1) + a.op(1, 2))*(1 - b.op(2, 2)) + (b.op(2, 1) + b.op(1, 2))*(1 - a.op(2, 2)))/2
  y: ((a.op(2, 1) - a.op(1, 2))*(1 - b.op(2, 2)) + (b.op(2, 1) - b.op(1, 2))*(1 - a.op(2, 2)))*1j/2
drives: [{controls: [x, y], amplitude: 1}]
duration: T
slices: 64
target: {gate: CZ, subspace: computational, fidelity: average, up_to: local-z}
noise:
  - {name: amplitude, terms: [x, y]}
  - {name: detuning, operator: "a.op(2, 2) + b.op(2, 2)", scale: shift}
