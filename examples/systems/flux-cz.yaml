# A CZ between a flux-tunable transmon and a fixed one, in the fixed one's frame. Times are in ns,
# energies in rad/ns, and the flux in flux quanta. Near ±0.16, the state 11 meets 20.
parameters: {top: 2*pi*5.82, alpha: -2*pi*0.22, g: 2*pi*0.012}
subsystems: {a: 3, b: 3}
signals: [flux]
drift:
  frequency: (2*pi*0.6 + top*(sqrt(cos(pi*flux)) - 1)) * a.n
  anharmonicity: alpha/2 * (a.n*(a.n - 1) + b.n*(b.n - 1))
  coupling: g*(a.adag*b.a + a.a*b.adag)
bounds: [-0.176, 0.176]
filter: {kind: gaussian, bandwidth: 0.3, padding: 2}
duration: 40
slices: 40
target: {gate: CZ, subspace: computational, basis: dressed, up_to: local-z, fidelity: average}
sigma: 1
noise:
  - {name: offset, terms: [flux], kind: additive, scale: 1e-4}
  - {name: pink, terms: [flux], kind: additive, scale: 2.276e-5, spectrum: {power_law: 1, band: [1e-9, 1]}}
