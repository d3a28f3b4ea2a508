# The default study, with every key. A study of your own needs only those that differ.

seed: 0                      # The seed that, with a job's coordinates, decides all its random
                             # numbers.

replicates: 1                # Independent runs of each search. Naming a winner takes 4 or 5.

problems: [{spins: [4, 5], transitions: [middle, end]}]
                             # Spin networks by `spins` and `transitions`, pulsed systems as
                             # `{system: FILE}`, or your own as `{simulator: MODULE:FUNCTION,
                             # bounds: …}`.

bounds:                      # The box in which a spin network's controllers are sought.
  bias: [-10, 10]            # In units of the coupling J.
  time: [0, 30]              # In units of 1/J.

noise:                       # The noise models of spin networks. Other problems state their own.
  train: additive            # The noise model of the searches: `relative`, `additive` or `additive-
                             # complex`.
  sim: additive-complex      # The noise model of scoring: `relative`, `additive` or `additive-
                             # complex`.

search:                      # The settings of the searches for controllers.
  algorithms: [lbfgs, nelder-mead, snobfit, ppo, rim-lbfgs]
                             # The algorithms to run: built-in ones by name, your own as
                             # `module:function`, or variants.
  sigma_train: [0, 0.02, 0.05]
                             # The noise levels during the search. `lbfgs` runs once, without noise.
  budget: 1e5                # The calls of each search. A call is one evaluation of a fidelity.
  shortlist: 1000            # The number of candidates that a search remembers, the best by
                             # objective value.
  keep: 100                  # The number of controllers stored: the shortlist's best, by the
                             # `selection`.
  starts: sobol              # The sequence of starting points: `sobol`, `latin-hypercube`, or
                             # `unscrambled-sobol`, which ignores the seed.
  shots: null                # The number of shots from which every objective value is a binomial
                             # estimate, if set.
  selection: exact           # What picks the controllers to keep: the `exact` noiseless fidelity,
                             # which no experiment has, or only the `measured` values that the
                             # search paid for.
  snapshots: null            # The number of budgets, evenly spaced in the logarithm, at which each
                             # search's set is scored too, if set.
  checkpoint_seconds: 60     # The most work that a killed search loses.
  lbfgs:                     # L-BFGS-B, which on pulses is GRAPE.
    engine: batched          # The way to run SciPy's routine: `batched` steps it directly, and
                             # `scipy` calls `minimize`.
    values_per_restart: 500  # The most objective values in one restart under noise, in the long
                             # runs.
    gradient: analytic       # The gradient outside the long runs: `analytic`, or forward
                             # `differences` at n + 1 calls each.
    ranking: best            # The value that ranks a noisy restart: its `best`, or a `fresh` one at
                             # its last iterate.
    surcharge: 0             # Calls billed on top of each value, which shrinks the budget.
  nelder_mead:               # Nelder and Mead's simplex.
    engine: compiled         # The implementation: our `compiled` one, or that of `scipy`.
    values_per_restart: 300  # Objective values before the next start.
    simplex: early           # The first simplex: `early` in time, anywhere in the `box`, as in
                             # `scipy`, or the paper's `sobol-line`.
    tolerance: 1e-4          # The size, and the spread of values, at which a simplex has converged.
    ranking: best            # The value that ranks a noisy restart: its `best`, or a `fresh` one at
                             # the same point.
  snobfit:                   # Branch and fit, after Huyer and Neumaier.
    engine: compiled         # The implementation: our `compiled` one, or that of `scikit-quant`.
    values_per_restart: 300  # Objective values before the next start.
    points_per_round: 150    # Points proposed between fits.
    global_share: 0.5        # The share of a round's points that the compiled engine puts in
                             # unexplored boxes.
    rules: tuned             # The rules by which the compiled engine proposes points: our `tuned`
                             # ones, or those of `scikit-quant`.
    generator: study         # The random numbers of the `study`, or those of `scikit-quant`,
                             # whatever the seed.
  ppo:                       # Proximal policy optimisation.
    environments: 64         # The number of environments that are stepped together.
    steps: 32                # The steps of each environment between two updates.
    episode: 32              # Steps before the state returns to zero.
    hidden: 100              # The width of both hidden layers, in both networks.
    passes: 2                # The passes that an update makes over its steps.
    batch: 512               # Steps in each gradient.
    learning_rate: 1e-3      # The learning rate of the Adam optimiser.
    gamma: 0.9               # The discount on future rewards, for each step.
    gae_lambda: 0.9          # The smoothing of the advantage estimates.
    clip: 0.2                # How far a probability ratio may move from 1.
    log_std: -0.25           # The Gaussian policy's first log σ.
    input_scale: 0.2         # The factor on the state as it enters the networks.
    boundaries: wrap         # The rule at the bounds: biases `wrap` around; or they keep their
                             # `remainder`, and t < 0 ends the episode.
    initialisation: orthogonal
                             # The networks' first weights: `orthogonal`, or `uniform` as in torch's
                             # own layers.
    returns: smoothed        # The returns that the value network learns: `smoothed`, or the plain
                             # `discounted` rewards to go.
    max_kl: null             # The KL divergence of the policy at which an update's passes stop, if
                             # set.
    value_passes: null       # The whole-batch passes in which the value network learns apart from
                             # the policy, if set.
    value_learning_rate: 1e-3
                             # The learning rate in the value network's own passes.
    ensemble_reward: fidelity
                             # The reward under a fixed ensemble: the mean `fidelity`, or the square
                             # of the mean `amplitude`.
  rim_lbfgs:                 # L-BFGS-B on the RIM itself.
    screen: 100              # The noiseless points tried for each fresh start, on chains and rings.
    values_per_restart: 30   # The ensemble values in each descent, on chains and rings.
    widen: 1.1               # The σ of the search's perturbations, as a multiple of σ_train.
    margin: 0.0025           # The mean RIM that a set may give up to be more varied, on chains and
                             # rings.
    values_per_leg: 300      # The objective values in a start's first leg of descent, on pulses.
    relative_margin: 0.5     # The share by which a distinct pulse's value may exceed the best, and
                             # stay in the set.
    order: 1                 # The p of the RIM_p that the search minimises. `inf` is the worst
                             # case.
  cma_es:                    # The covariance matrix adaptation evolution strategy.
    values_per_restart: 1000 # The most objective values before the next start.
    step: 0.5                # The first standard deviation of each variable, in its scale.
    population: null         # The points in a generation. Unless set, it is 4 + 3·ln n for n
                             # variables.
  spsa:                      # Simultaneous perturbation stochastic approximation.
    values_per_restart: 1000 # Objective values before the next start.
    step: 2                  # The length of the longest step, in scales.
    perturbation: 0.7        # The first distance of the two values from the iterate, in scales.
  custom:                    # Your own optimiser.
    candidates: best         # The points that become candidates: the `best` of each call, or `all`.

sampling:                    # The settings for scoring the controllers.
  sigma_sim: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]
                             # The noise levels of scoring.
  samples: 100               # The samples for each controller and noise level.
  method: random             # The way to draw samples: `random`, or `sobol` for far smaller errors,
                             # best with 2^k samples.
  store_samples: true        # Whether to store every sample. `false` keeps only the measures, and
                             # saves 8 bytes a sample.

analysis:                    # The settings of the measures in the tables.
  alpha: 0.05                # The width of the bins for Kendall's τ̃, as a share of the RIMs'
                             # range.
  orders: [1, 2, 3]          # The p of each RIM_p in the tables.
  threshold: 0.999           # The fidelity at which an error's margin ends.
  margins: null              # Whether to find margins and draw scans. Unless set, only pulses get
                             # them.
  arim_levels: null          # The mean ARIMs that `reach.csv` counts the calls to. Unless set, they
                             # suit each problem.

figures:                     # The look of the figures.
  style: null                # A Matplotlib style file, relative to the study file. It is laid over
                             # our own settings.

long_runs:                   # Searches that follow ARIM against calls, with noiseless `lbfgs` as
                             # the baseline.
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]
                             # The algorithms of the long runs. Under noise, `lbfgs` takes forward
                             # differences here.
  problems: []               # The problems of the long runs, written as at the top. With none,
                             # there are no long runs.
  objectives: [stochastic, ensemble]
                             # The kinds of objective: `stochastic` has a fresh perturbation for
                             # each value, and `ensemble` a fixed set.
  sigma_train: [0.01, 0.05, 0.1]
                             # The noise levels during these searches.
  budget: 4e7                # The calls of each run.
  snapshot_every: 1e6        # The calls between scored snapshots of the best `keep`.
  ensemble: 100              # Perturbations in the fixed ensemble, each a call.
  ensemble_sigma: null       # The σ of one ensemble that all runs share, whatever their σ_train, if
                             # set.
  simplex: null              # Nelder-Mead's first simplex in these runs, if not that of `search`:
                             # `early`, `box`, `scipy` or `sobol-line`.

controllers: []              # Your own files, such as `{file: lab.csv, source: 1, target: 3}`.

paper:                       # The parts of the paper that the study includes.
  figures: false             # Whether to draw the paper's figures and test its claims.
  published: false           # Whether to set our ARIMs beside the published ones too.
  released: false            # Whether to score the authors' sets in place of searching.
  data: null                 # The folder that holds the authors' sets. `--data` sets it.

calibration:                 # The rehearsal of a pulse's calibration on simulated chips. A study
                             # with one has no `problems` unless it lists them.
  pulse: null                # The starting pulse: a file that `score` reads, or a row for each
                             # slice. With none, nothing is rehearsed.
  system: null               # The model that the algorithms know, as a system file. A set from a
                             # search has its own.
  chip: null                 # The system file whose quasi-static noise the chips are drawn from, if
                             # not the model's.
  sigma: null                # The noise level of those draws, if not the `sigma` of that file.
  chips: 20                  # The number of chips.
  shots: 1e5                 # The budget of shots for each chip and algorithm.
  rounds: 1000               # The most rounds within that budget.
  algorithms: [newton, spsa, cma-es]
                             # The algorithms: `newton`, `spsa` and `cma-es`, by name or with
                             # settings.
  repeats: 40                # The gates in the sequence of one shot.
  readout_error: 0.02        # The chance that a shot of a perfect gate fails.
  floor: 1.5e-4              # The infidelity that each gate of a shot has on top of the chip's own.
  goal: 1e-4                 # The infidelity to get below, beyond what the chip's dissipation
                             # costs.
