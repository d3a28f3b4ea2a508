# A CZ through a flux-tunable coupler c, on 27 levels, in the frame of the qubit b. Times are in ns,
# energies in rad/ns, and the flux in flux quanta. At rest, the direct coupling cancels that through c.
parameters: {T: 40, top: 2*pi*6.4, w: 2*pi*4.8, g: 2*pi*0.08, T1: 60000, T2: 60000}
subsystems: {a: 3, b: 3, c: 3}
signals: [flux]
drift:
  frequencies: 2*pi*0.25*a.n + (top*sqrt(cos(pi*flux)) - w)*c.n
  anharmonicities: -2*pi*(0.22*(a.n*(a.n - 1) + b.n*(b.n - 1)) + 0.15*c.n*(c.n - 1))/2
  through: g*((a.adag + b.adag)*c.a + (a.a + b.a)*c.adag)
  direct: 2*pi*0.0044*(a.adag*b.a + a.a*b.adag)
bounds: [-0.3, 0.3]
filter: {kind: gaussian, bandwidth: 0.3, padding: 2}
duration: T
slices: T
target: {gate: CZ, subspace: ["000", "010", "100", "110"], basis: dressed, up_to: local-z, fidelity: average}
sigma: 1
noise:
  - {name: gain, terms: [flux], scale: 3e-4}
  - {name: offset, terms: [flux], kind: additive, scale: 1e-4}
dissipation:
  - {name: decay a, operator: a.a, rate: 1/T1}
  - {name: decay b, operator: b.a, rate: 1/T1}
  - {name: decay c, operator: c.a, rate: 3/T1}
  - {name: dephasing a, operator: a.n, rate: 2/T2 - 1/T1}
  - {name: dephasing b, operator: b.n, rate: 2/T2 - 1/T1}
  - {name: dephasing c, operator: c.n, rate: 10/T2}
