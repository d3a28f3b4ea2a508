# The CNOT of cnot.yaml, as an instrument can play it: limited, smooth and filtered.
drift: {coupling: 0.5*ZZ}
controls: {x1: 0.5*XI, y1: 0.5*YI, x2: 0.5*IX, y2: 0.5*IY}
drives: [{controls: [x1, y1], max: 5}, {controls: [x2, y2], max: 5}]
shape: {basis: sine, terms: 20}
filter: {kind: gaussian, bandwidth: 3, padding: 0.2}
duration: 4
slices: 40
target: {gate: CNOT}
