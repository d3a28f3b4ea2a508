# Does the paper's ranking of its four algorithms survive a readout window, and couplings that reach
# beyond neighbours? Three have its authors' settings. PPO has ours, which are twenty times as quick.
replicates: 5
problems:
  - {spins: 5, transitions: middle}
  - {spins: 5, transitions: middle, window: 0.5}
  - {spins: 5, transitions: middle, couplings: {power_law: 3}}
  - {spins: 5, transitions: middle, couplings: {power_law: 3}, window: 0.5}
search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
  sigma_train: [0.05]
  budget: 1e6
  lbfgs: {gradient: differences, surcharge: 1}
  nelder_mead: {simplex: sobol-line, ranking: fresh}
  snobfit: {rules: scikit-quant, values_per_restart: 301}
