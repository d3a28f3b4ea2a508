# X on two transmons at once, each in its own frame. Times are in ns, and energies in rad/ns. A share c
# of each drive reaches the other qubit, which is D away, and the carriers' phase is not locked.
parameters: {alpha: -2*pi*0.2, D: 2*pi*0.12, c: 0.05, phase: 0, levels: 4}
subsystems: {a: levels, b: levels}
drift:
  anharmonicity: alpha/2 * (a.n*(a.n - 1) + b.n*(b.n - 1))
controls:
  x1: (a.adag + a.a)/2 + c*(exp(1j*(D*t + phase))*b.adag + exp(-1j*(D*t + phase))*b.a)/2
  y1: 1j*(a.adag - a.a)/2 + 1j*c*(exp(1j*(D*t + phase))*b.adag - exp(-1j*(D*t + phase))*b.a)/2
  x2: (b.adag + b.a)/2 + c*(exp(-1j*(D*t + phase))*a.adag + exp(1j*(D*t + phase))*a.a)/2
  y2: 1j*(b.adag - b.a)/2 + 1j*c*(exp(-1j*(D*t + phase))*a.adag - exp(1j*(D*t + phase))*a.a)/2
target: {gate: XX, subspace: computational, fidelity: average}
duration: 20
slices: 80
drives: [{controls: [x1, y1], max: 0.6}, {controls: [x2, y2], max: 0.6}]
shape: {basis: sine, terms: 8}
sigma: 1
noise: [{parameter: phase, scale: pi, distribution: uniform}]
