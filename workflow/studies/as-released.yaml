# What do the controllers that Khalid et al. (arXiv:2207.07801) released show?
# No search runs: these sets are looked for among the authors' files, under --data DIR.
problems:
  - {spins: [4, 5], transitions: [[1, 3], end]}
  - {spins: [6, 7], transitions: [[1, 4], end]}
noise: {sim: additive-complex}
search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
  sigma_train: [0, 0.01, 0.02, 0.03, 0.04, 0.05]
paper: {figures: true, released: true}
