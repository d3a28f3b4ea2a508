# An X gate on a transmon, in the frame of the drive. Times are in ns, and energies in rad/ns.
parameters: {alpha: -2*pi*0.2, levels: 5, T: 40}
subsystems: {q: levels}
drift: {anharmonicity: alpha/2 * q.n * (q.n - 1)}
controls: {x: (q.a + q.adag)/2, y: 1j*(q.adag - q.a)/2}
drives: [{controls: [x, y], max: 0.6}]
shape: {basis: sine, terms: 12}
filter: {kind: gaussian, bandwidth: 0.3, padding: 2}   # 300 MHz
duration: T
slices: 40
target: {gate: X, subspace: computational, fidelity: average}
noise:
  # At σ = 0.01, the drive is off by 1% and the qubit's frequency by 0.5 MHz.
  - {name: amplitude, terms: [x, y]}
  - {name: detuning, operator: q.n, scale: 2*pi*0.05}
