# The default study. A study file of your own lists only the keys that differ from these.
seed: 0                      # with a job's coordinates, decides all its random numbers
replicates: 1                # independent runs of each grid point; naming a winner takes 4 or 5
problems:                    # every transition at every size; add `topology: ring` for rings
  - {spins: [4, 5], transitions: [middle, end]}   # from spin 1, or a pair such as [2, 4]
                             # or {system: FILE}, perhaps with `vary: {T: [20, 40]}` and `polish: true`
bounds:
  bias: [-10, 10]            # in units of the coupling J
  time: [0, 30]              # in units of 1/J
noise:                       # relative, additive or additive-complex
  train: additive            # what the searches meet
  sim: additive-complex      # what the controllers are scored under

search:
  algorithms: [lbfgs, nelder-mead, snobfit, ppo, rim-lbfgs]   # or your own, as module:function
  sigma_train: [0, 0.02, 0.05]   # noise during the search; lbfgs runs once, without noise
  budget: 1e5                # fidelity evaluations for each search
  shortlist: 1000            # candidates remembered, by objective value
  keep: 100                  # controllers stored: the shortlist's best by noiseless fidelity
  starts: sobol              # or latin-hypercube, or unscrambled-sobol, which ignores the seed
  shots: null                # if set, every objective value is a binomial estimate from so many
  checkpoint_seconds: 60     # the most work that a killed search loses
  lbfgs:
    engine: batched          # SciPy's routine stepped directly, or scipy for scipy.optimize.minimize
    values_per_restart: 500  # limit under noise, in the long runs
    gradient: analytic       # in the sweep; or differences, forward ones at n + 1 calls each
    ranking: best            # a noisy restart's lowest value, or a fresh one at its last iterate
    surcharge: 0             # calls billed on top of each value, which shrinks its budget
  nelder_mead:
    engine: compiled         # or scipy
    values_per_restart: 300  # objective values before the next start
    simplex: early           # all biases, times up to the start's; box: all times; scipy: 5% steps;
                             # sobol-line: the paper's, from the one-dimensional Sobol sequence
    tolerance: 1e-4          # a simplex this small and this flat has converged
    ranking: best            # a noisy restart's lowest value, or a fresh one at the same point
  snobfit:
    engine: compiled         # or scikit-quant
    values_per_restart: 300  # objective values before the next start
    points_per_round: 150    # points proposed between fits
    global_share: 0.5        # of those, the share in unexplored boxes (compiled engine)
    rules: tuned             # or scikit-quant, for the compiled engine to propose as that one does
    generator: study         # or scikit-quant: the package's own random numbers, whatever the seed
  ppo:
    environments: 64         # stepped together
    steps: 32                # of each environment, between updates
    episode: 32              # steps before the state returns to zero
    hidden: 100              # width of both hidden layers, in both networks
    passes: 2                # over each update's steps
    batch: 512               # steps in each gradient
    learning_rate: 1e-3      # Adam's
    gamma: 0.9               # discount
    gae_lambda: 0.9          # smoothing of the advantage estimates
    clip: 0.2                # how far a probability ratio may move from 1
    log_std: -0.25           # the Gaussian policy's first log σ
    input_scale: 0.2         # multiplies the state on its way into the networks
    boundaries: wrap         # or remainder: a bias falls back near 0, and t < 0 ends the episode
    initialisation: orthogonal   # or uniform, as torch's own layers start
    returns: smoothed        # what the value network learns; or discounted, the rewards to go
    max_kl: null             # if set, an update's passes stop once the policy has moved this far
    value_passes: null       # if set, the value network learns apart, in so many whole-batch passes
    value_learning_rate: 1e-3    # Adam's, in those passes
    ensemble_reward: fidelity    # the mean fidelity; or amplitude, |mean amplitude|²
  rim_lbfgs:
    screen: 100              # noiseless points tried for each fresh start
    values_per_restart: 30   # ensemble values in each descent
    widen: 1.1               # its perturbations' σ, as a multiple of σ_train
    margin: 0.0025           # mean RIM that the set may give up for more distinct controllers
    values_per_leg: 300      # on pulses, in place of screen and values_per_restart: a first descent
    relative_margin: 0.5     # on pulses, in place of margin: distinct ones this far above the best stay
    order: 1                 # the p of the RIM_p that it minimises; inf is the worst case
  custom:
    candidates: best         # of your optimiser: each call's best point, or all points

sampling:
  sigma_sim: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]   # noise when scoring
  samples: 100               # for each controller and level
  method: random             # random, or sobol for far smaller errors, best with 2^k samples
  store_samples: true        # false keeps only the measures, and saves 8 bytes a sample
analysis:
  alpha: 0.05                # width of the bins for Kendall's tau, as a share of the RIMs' range
  orders: [1, 2, 3]          # the p of each RIM_p in the tables
  threshold: 0.999           # the fidelity at which an error's margin ends
  margins: null              # whether to find margins and draw scans; null: for pulses only

long_runs:                   # ARIM against calls, with noiseless lbfgs as the baseline
  problems: []               # as above; none means no long runs
  algorithms: [lbfgs, nelder-mead, snobfit, ppo]   # lbfgs uses forward differences here
  objectives: [stochastic, ensemble]   # a fresh perturbation each time, or a fixed ensemble
  sigma_train: [0.01, 0.05, 0.1]       # noise during these searches
  budget: 4e7                # fidelity evaluations for each run
  snapshot_every: 1e6        # calls between scored snapshots of the best `keep`
  ensemble: 100              # perturbations in the fixed ensemble, each a call
  ensemble_sigma: null       # if set, every run shares one ensemble at this σ, not at its σ_train

controllers: []              # your own files, such as {file: lab.csv, source: 1, target: 3}
paper:
  figures: false             # draw the paper's figures and test its claims
  published: false           # also draw our ARIM curves beside the published ones
  released: false            # score the authors' sets in place of searching
  data: null                 # the folder that holds those; --data sets it
