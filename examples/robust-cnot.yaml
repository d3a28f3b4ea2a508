# A CNOT by plain GRAPE (lbfgs), and by minimising the RIM.
problems: [{system: systems/playable-cnot.yaml}]
search: {algorithms: [lbfgs, rim-lbfgs], sigma_train: [0.01], budget: 1e5, keep: 10}
sampling:
  sigma_sim: [0.002, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03]
  samples: 512
  method: sobol
