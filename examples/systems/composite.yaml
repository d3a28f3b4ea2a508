# A π rotation of a spin whose drive and frequency are both off, behind an amplifier's rise time.
# It lasts as long as CORPSE in SK1 does at a Rabi frequency of 1.
controls: {x: X/2, y: Y/2}
drives: [{controls: [x, y], max: 1}]
filter: {kind: gaussian, bandwidth: 0.5, padding: 1}
duration: 25*pi/3
slices: 50
target: {gate: X}
noise:
  - {name: amplitude, terms: [x, y]}
  - {name: detuning, operator: Z/2}
