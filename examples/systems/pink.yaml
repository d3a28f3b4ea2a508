# An X gate on a qubit whose frequency wanders with a 1/f spectrum, by σ times the largest Rabi
# frequency in all.
controls: {x: X/2, y: Y/2}
drives: [{controls: [x, y], max: 1}]
shape: {basis: sine, terms: 12}
filter: {kind: gaussian, bandwidth: 1, padding: 0.3}
duration: 6*pi
slices: 32
target: {gate: X}
sigma: 0.02
noise:
  - {name: flux, operator: Z/2, spectrum: {power_law: 1, band: [1e-6, 1]}}
