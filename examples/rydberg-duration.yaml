# How fast can a Rydberg CZ be? Below the speed limit, no phase of the laser makes it exactly.
problems:
  - system: systems/rydberg.yaml
    vary: {T: [6, 6.5, 7, 7.2, 7.4, 7.5, 7.55, 7.6, 7.62, 7.7, 8]}
    polish: true
search: {algorithms: [lbfgs], budget: 2000, keep: 5}
sampling: {sigma_sim: [0]}
