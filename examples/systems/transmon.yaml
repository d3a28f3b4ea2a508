# An X gate on a transmon's lowest two levels, in the frame of the drive. Times are in ns, and
# energies in rad/ns. The third level lies 200 MHz low, and whatever ends there is lost.
# Three levels and no filter are too kind a model, so its check warns; see playable-transmon.yaml.
drift:
  anharmonicity: [[0, 0, 0], [0, 0, 0], [0, 0, -2*pi*0.2]]
controls:
  x: [[0, 0.5, 0], [0.5, 0, 0.7071067812], [0, 0.7071067812, 0]]        # (a + a†)/2
  y: [[0, -0.5j, 0], [0.5j, 0, -0.7071067812j], [0, 0.7071067812j, 0]]  # i(a† − a)/2
bounds: [-0.6, 0.6]
duration: 40
slices: 20
target: {gate: X, subspace: [0, 1], fidelity: average}
noise:
  # At σ = 0.01, the drive is off by 1% and the qubit's frequency by 0.5 MHz.
  - {name: amplitude, terms: [x, y]}
  - {name: detuning, operator: [[0, 0, 0], [0, 1, 0], [0, 0, 2]], scale: 2*pi*0.05}
