# An X gate on a qubit that decays with T1 = 2500. The search chooses how long a pulse lasts.
controls: {x: 0.5*X, y: 0.5*Y}
bounds: [-1, 1]
duration: [pi, 30]
slices: 8
target: {gate: X}
dissipation:
  - {name: decay, operator: [[0, 1], [0, 0]], rate: 4e-4}
noise:
  - {name: amplitude, terms: [x, y]}
