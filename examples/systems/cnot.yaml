# A CNOT on two qubits with an always-on ZZ coupling. Every term gets a relative error of its own.
# Nothing limits its jumps, so the check of the model warns; see playable-cnot.yaml.
drift: {coupling: 0.5*ZZ}
controls: {x1: 0.5*XI, y1: 0.5*YI, x2: 0.5*IX, y2: 0.5*IY}
bounds: [-5, 5]
duration: 4
slices: 40
target: {gate: CNOT}
