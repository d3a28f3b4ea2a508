# Your site's settings: these two blocks are all that most clusters need.
default-resources:
  slurm_account: ""          # empty for your default account
  slurm_partition: ""        # empty for the default partition
  disk_mb: 1000              # leave these two: without numbers, Snakemake would work them
  mem_mb: 1000               # out from every job's inputs, though no rule needs them
set-resources:
  sample:
    mpi: srun --mpi=pmi2     # the launcher; Open MPI wants srun --mpi=pmix
    tasks: 2                 # MPI ranks in a sampling job

executor: slurm
jobs: 100                    # in the queue at a time
retries: 2                   # with more time or memory, if the job ran out of it
local-cores: 2               # for quick tables and figures, on the submitting host
latency-wait: 30
slurm-init-seconds-before-status-checks: 5

# Jobs of under a minute share a Slurm job, and take turns in it.
resources: {turns: 1}
set-resource-scopes: {turns: local}
