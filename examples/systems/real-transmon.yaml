# An X gate on a real transmon of frequency w, in the frame of the drive. Times are in ns, and energies
# in rad/ns. To first order in alpha/w, its matrix elements fall below √n and its levels close up faster.
parameters: {w: 2*pi*5, alpha: -2*pi*0.2, B: 0.3, T1: 100000, T2: 80000, levels: 5, T: 30, terms: 12}
subsystems: {q: levels}
drift:
  anharmonicity: alpha/2*q.n*(q.n - 1) - alpha**2/(4*w)*q.n*(q.n - 1)*(q.n - 2)
controls:
  x: (q.adag*(1 + alpha/(2*w)*q.n) + (1 + alpha/(2*w)*q.n)*q.a)/2
  y: 1j*(q.adag*(1 + alpha/(2*w)*q.n) - (1 + alpha/(2*w)*q.n)*q.a)/2
target: {gate: X, subspace: computational, fidelity: average}
duration: T
slices: T
drives: [{controls: [x, y], max: 0.6}]
shape: {basis: sine, terms: terms}
filter: {kind: gaussian, bandwidth: B, padding: 2}
sigma: 1
noise:
  - {name: amplitude, terms: [x, y], scale: 0.01}
  - {name: detuning, operator: q.n, scale: 2*pi*0.0005, unit: {name: MHz, value: 2*pi*0.001}}
  - {parameter: alpha, scale: 2*pi*0.002, unit: {name: MHz, value: 2*pi*0.001}}
  - {name: bandwidth, parameter: B, kind: relative, scale: 0.05}
dissipation:
  - {name: decay, operator: q.a, rate: 1/T1}
  - {name: dephasing, operator: q.n, rate: 2/T2 - 1/T1}
weak_dissipation: true
