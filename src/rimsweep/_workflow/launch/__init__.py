"""What `rimsweep run` does around Snakemake.

It sorts the words of the command line, finds the profiles, makes sure that no other run holds the
results folder, and starts Snakemake. Afterwards it says how the run ended.
"""
