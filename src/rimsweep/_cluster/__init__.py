"""Slurm: what a site allows, a run's jobs in its queue, and the executor that submits them."""
