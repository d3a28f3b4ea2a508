"""What the Snakefile and its rules call, inside Snakemake's own process.

The `driver` gives each rule its settings and resources from the plan. It serves `rimsweep run` and
plain `snakemake` alike.
"""
