# What do better optimisers do to the claims of Khalid et al. (arXiv:2207.07801)?
# The problems, noise and budgets behind their data, searched with our default settings.
problems:
  - {spins: [4, 5], transitions: [[1, 3], end]}
  - {spins: [6, 7], transitions: [[1, 4], end]}
bounds: {time: [0, 30]}
noise: {train: additive, sim: additive-complex}
search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
  sigma_train: [0, 0.01, 0.02, 0.03, 0.04, 0.05]
  budget: 1e6
  starts: sobol
long_runs:
  problems: [{spins: 5, transitions: [[1, 3]]}]
  sigma_train: [0.01, 0.05, 0.1]
  budget: 4e7
paper: {figures: true, published: true}
