# The cross-resonance CNOT with a third transmon on its control, which must be left as it is.
# Times are in ns, and energies in rad/ns, in the frame of the drives.
parameters: {detuning: 2*pi*0.12, far: 2*pi*0.28, alpha: -2*pi*0.3, J: 2*pi*0.005, T: 120, more: 0}
subsystems: {c: 4 + more, t: 3 + more, s: 3 + more}
drift:
  control: detuning*c.n + alpha/2 * c.n*(c.n - 1)
  target: alpha/2 * t.n*(t.n - 1)
  spectator: far*s.n + alpha/2 * s.n*(s.n - 1)
  coupling: J*(c.adag*(t.a + s.a) + c.a*(t.adag + s.adag))
controls:
  xc: (c.a + c.adag)/2
  yc: 1j*(c.adag - c.a)/2
  xt: (t.a + t.adag)/2
  yt: 1j*(t.adag - t.a)/2
drives: [{controls: [xc, yc], max: 0.5}, {controls: [xt, yt], max: 0.2}]
shape: {basis: sine, terms: 16}
filter: {kind: gaussian, bandwidth: 0.15, padding: 3}
duration: T
slices: T/2
target:
  gate: (III + ZII + IXI - ZXI)/2   # a CNOT on the first two
  subspace: computational
  fidelity: average
  basis: dressed
  up_to: local-z
noise:
  # At σ = 0.01, each driven qubit's frequency is off by 0.1 MHz.
  - {name: control, operator: c.n, scale: 2*pi*0.01}
  - {name: target, operator: t.n, scale: 2*pi*0.01}
