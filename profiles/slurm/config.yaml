# Your site's settings: these two blocks are all that most clusters need.
default-resources:
  slurm_account: ""          # empty for your default account
  slurm_partition: ""        # empty for the default partition
set-resources:
  sample:
    mpi: srun --mpi=pmi2     # the launcher; Open MPI wants srun --mpi=pmix
    tasks: 2                 # MPI ranks in a sampling job

executor: slurm
jobs: 100                    # in the queue at a time
retries: 2                   # with more time or memory, if the job ran out of it
local-cores: 2               # for tables, figures and the report, on the submitting host
latency-wait: 30
slurm-init-seconds-before-status-checks: 5

# Jobs of under a minute share a Slurm job, up to ten at a time, and take turns in it.
group-components: {short-searches: 10, short-samples: 10}
resources: {turns: 1}
set-resource-scopes: {turns: local}
