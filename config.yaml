# The default study, with every key. A study of your own needs only those that differ.

seed: 0                      # With a job's coordinates, it decides all the job's random numbers.

replicates: 1                # Independent runs of each search. Naming a winner takes 4 or 5.

problems: [{spins: [4, 5], transitions: [middle, end]}]
                             # Chains and rings by `spins` and `transitions`, or pulsed systems as
                             # `{system: FILE}`.

bounds:                      # The box in which a chain's or a ring's controllers are sought.
  bias: [-10, 10]            # In units of the coupling J.
  time: [0, 30]              # In units of 1/J.

noise:                       # The noise models of chains and rings. A pulsed system states its own.
  train: additive            # What the searches meet: `relative`, `additive` or `additive-complex`.
  sim: additive-complex      # What the controllers are scored under: `relative`, `additive` or
                             # `additive-complex`.

search:                      # How controllers are found.
  algorithms: [lbfgs, nelder-mead, snobfit, ppo, rim-lbfgs]
                             # Built-in ones by name, or your own as `module:function`.
  sigma_train: [0, 0.02, 0.05]
                             # The noise levels during the search. `lbfgs` runs once, without noise.
  budget: 1e5                # The calls of each search. A call is one evaluation of a fidelity.
  shortlist: 1000            # Candidates remembered, by objective value.
  keep: 100                  # Controllers stored: the shortlist's best by noiseless fidelity.
  starts: sobol              # `sobol`, `latin-hypercube`, or `unscrambled-sobol`, which ignores the
                             # seed.
  shots: null                # If set, every objective value is a binomial estimate from so many.
  checkpoint_seconds: 60     # The most work that a killed search loses.
  lbfgs:                     # L-BFGS-B, which on pulses is GRAPE.
    engine: batched          # `batched` steps SciPy's routine directly, and `scipy` calls
                             # `minimize`.
    values_per_restart: 500  # The limit under noise, in the long runs.
    gradient: analytic       # Outside the long runs: `analytic`, or forward `differences` at n + 1
                             # calls each.
    ranking: best            # A noisy restart hands in its `best` value, or a `fresh` one at its
                             # last iterate.
    surcharge: 0             # Calls billed on top of each value, which shrinks the budget.
  nelder_mead:               # Nelder and Mead's simplex.
    engine: compiled         # `compiled` or `scipy`.
    values_per_restart: 300  # Objective values before the next start.
    simplex: early           # The first one: `early` in time, anywhere in the `box`, as in `scipy`,
                             # or the paper's `sobol-line`.
    tolerance: 1e-4          # A simplex this small and this flat has converged.
    ranking: best            # A noisy restart hands in its `best` value, or a `fresh` one at the
                             # same point.
  snobfit:                   # Branch and fit, after Huyer and Neumaier.
    engine: compiled         # `compiled` or `scikit-quant`.
    values_per_restart: 300  # Objective values before the next start.
    points_per_round: 150    # Points proposed between fits.
    global_share: 0.5        # Of those, the share in unexplored boxes, for the compiled engine.
    rules: tuned             # The compiled engine proposes by our `tuned` rules, or as `scikit-
                             # quant` does.
    generator: study         # The random numbers of the `study`, or those of `scikit-quant`,
                             # whatever the seed.
  ppo:                       # Proximal policy optimisation.
    environments: 64         # How many are stepped together.
    steps: 32                # Of each environment, between updates.
    episode: 32              # Steps before the state returns to zero.
    hidden: 100              # The width of both hidden layers, in both networks.
    passes: 2                # Over each update's steps.
    batch: 512               # Steps in each gradient.
    learning_rate: 1e-3      # Adam's.
    gamma: 0.9               # The discount.
    gae_lambda: 0.9          # The smoothing of the advantage estimates.
    clip: 0.2                # How far a probability ratio may move from 1.
    log_std: -0.25           # The Gaussian policy's first log σ.
    input_scale: 0.2         # Multiplies the state on its way into the networks.
    boundaries: wrap         # Biases `wrap` around; or they keep their `remainder`, and t < 0 ends
                             # the episode.
    initialisation: orthogonal
                             # `orthogonal`, or `uniform` as in torch's own layers.
    returns: smoothed        # The value network learns `smoothed` returns, or the plain
                             # `discounted` rewards to go.
    max_kl: null             # If set, an update's passes stop once the policy has moved this far.
    value_passes: null       # If set, the value network learns apart, in so many whole-batch
                             # passes.
    value_learning_rate: 1e-3
                             # Adam's, in those passes.
    ensemble_reward: fidelity
                             # The mean `fidelity`, or the square of the mean `amplitude`.
  rim_lbfgs:                 # L-BFGS-B on the RIM itself.
    screen: 100              # On chains and rings: noiseless points tried for each fresh start.
    values_per_restart: 30   # On chains and rings: ensemble values in each descent.
    widen: 1.1               # Its perturbations' σ, as a multiple of σ_train.
    margin: 0.0025           # On chains and rings: the mean RIM that the set may give up to be more
                             # varied.
    values_per_leg: 300      # On pulses: the values of a start's first descent.
    relative_margin: 0.5     # On pulses: distinct ones stay in the set up to this share above the
                             # best.
    order: 1                 # The p of the RIM_p that it minimises. `inf` is the worst case.
  custom:                    # Your own optimiser.
    candidates: best         # The `best` point of each call, or `all` points.

sampling:                    # How they are scored.
  sigma_sim: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]
                             # The noise levels of scoring.
  samples: 100               # For each controller and level.
  method: random             # `random`, or `sobol` for far smaller errors, best with 2^k samples.
  store_samples: true        # `false` keeps only the measures, and saves 8 bytes a sample.

analysis:                    # What the tables make of the samples.
  alpha: 0.05                # The width of the bins for Kendall's τ̃, as a share of the RIMs'
                             # range.
  orders: [1, 2, 3]          # The p of each RIM_p in the tables.
  threshold: 0.999           # The fidelity at which an error's margin ends.
  margins: null              # Whether to find margins and draw scans. Unless set, only pulses get
                             # them.

long_runs:                   # ARIM against calls, with noiseless `lbfgs` as the baseline.
  problems: []               # As at the top. With none, there are no long runs.
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
                             # Under noise, `lbfgs` takes forward differences here.
  objectives: [stochastic, ensemble]
                             # `stochastic` has a fresh perturbation for each value, and `ensemble`
                             # a fixed set.
  sigma_train: [0.01, 0.05, 0.1]
                             # The noise levels during these searches.
  budget: 4e7                # The calls of each run.
  snapshot_every: 1e6        # The calls between scored snapshots of the best `keep`.
  ensemble: 100              # Perturbations in the fixed ensemble, each a call.
  ensemble_sigma: null       # If set, all runs share one ensemble at this σ, whatever their
                             # σ_train.
  simplex: null              # Nelder-Mead's in these runs, if not that of `search`: `early`, `box`,
                             # `scipy` or `sobol-line`.

controllers: []              # Your own files, such as `{file: lab.csv, source: 1, target: 3}`.

paper:                       # What the study holds of the paper.
  figures: false             # Draw the paper's figures and test its claims.
  published: false           # Also set our ARIMs beside the published ones.
  released: false            # Score the authors' sets in place of searching.
  data: null                 # The folder that holds those. `--data` sets it.
