# Does the authors' procedure give the results of Khalid et al. (arXiv:2207.07801) again?
# Every setting behind the data that they released. docs/paper.md explains each departure.
problems:
  - {spins: [4, 5], transitions: [[1, 3], end]}
  - {spins: [6, 7], transitions: [[1, 4], end]}
bounds: {time: [0, 30]}
noise: {train: additive, sim: additive-complex}
search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
  sigma_train: [0, 0.01, 0.02, 0.03, 0.04, 0.05]
  budget: 1e6
  starts: unscrambled-sobol
  lbfgs: {gradient: differences, ranking: fresh, surcharge: 1}
  nelder_mead: {simplex: sobol-line, ranking: fresh}
  snobfit: {values_per_restart: 301, rules: scikit-quant, generator: scikit-quant}
  ppo:
    environments: 1
    steps: 500
    episode: 500
    boundaries: remainder
    initialisation: uniform
    input_scale: 1
    log_std: -0.5
    gamma: 0.99
    gae_lambda: 0.97
    batch: 500
    passes: 200
    max_kl: 0.015
    learning_rate: 3e-3
    returns: discounted
    value_passes: 200
    ensemble_reward: amplitude
long_runs:
  problems: [{spins: 5, transitions: [[1, 3]]}]
  sigma_train: [0.01, 0.05, 0.1]
  budget: 4e7
  ensemble_sigma: 0.05
  simplex: scipy
paper: {figures: true, published: true}
