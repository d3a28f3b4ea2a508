"""Running a study's jobs on a Slurm cluster.

`site` learns what the cluster allows, and `request` checks each job against that. The `executor`
submits the jobs, follows them in the `queue`, and cancels them if the run stops.
"""
