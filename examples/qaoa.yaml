# Five optimisers on three layers of QAOA, as an experiment would run them: each value is 100 shots,
# and nothing but those values picks the result.
replicates: 12
problems:
  - simulator: "qaoa:fidelity"
    name: QAOA
    bounds: [[0, 1.6], [-0.8, 0.8], [0, 1.6], [-0.8, 0.8], [0, 1.6], [-0.8, 0.8]]
    errors: [mixer, cost]
    options: {qubits: 6}
    seconds: 1e-5
search:
  algorithms: [lbfgs, nelder-mead, snobfit, cma-es, spsa]
  sigma_train: [0]
  shots: 100
  selection: measured
  budget: 1e4
  keep: 1
  snapshots: 10
sampling: {sigma_sim: [0, 0.02, 0.04], samples: 128, method: sobol}
