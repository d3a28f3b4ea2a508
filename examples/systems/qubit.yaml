# A π rotation of one qubit, at a Rabi frequency of up to 1 that is not quite what it should be.
controls: {x: 0.5*X, y: 0.5*Y}
bounds: [-1, 1]
duration: [pi, 5*pi]
slices: 5
target: {gate: X, fidelity: trace}
noise:
  - {name: amplitude, terms: [x, y]}
