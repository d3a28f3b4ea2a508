# What does the experiment in the text of Khalid et al. (arXiv:2207.07801) give?
# Its noise, times and spins, searched with our default settings.
problems:
  - {spins: [4, 5, 6, 7, 8, 9], transitions: [middle, end]}
bounds: {time: [0, 70]}
noise: {train: relative, sim: relative}
search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
  sigma_train: [0, 0.01, 0.02, 0.03, 0.04, 0.05]
  budget: 1e6
  starts: latin-hypercube
long_runs:
  problems: [{spins: 5, transitions: [[1, 3]]}]
  sigma_train: [0, 0.05, 0.1]
  budget: 4e7
paper: {figures: true}
