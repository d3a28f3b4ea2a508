# An X gate on a spin that is off resonance by up to 35% of the largest Rabi frequency. It may take
# as long as CORPSE. Nothing limits its jumps.
controls: {x: X/2, y: Y/2}
drives: [{controls: [x, y], max: 1}]
duration: [pi, 13*pi/3]
slices: 52
target: {gate: X}
sigma: 1
noise:
  - {name: offset, operator: Z/2, scale: 0.35, distribution: uniform}
