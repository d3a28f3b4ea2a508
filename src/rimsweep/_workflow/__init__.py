"""A study as a Snakemake workflow, from its plan to the end of its run.

The folders are layers, and each imports only from those below it: `launch`, `snakefile`, `monitor`,
`folder`, `planning`. Nothing here computes a result; the rules call `_stages` for that.
"""
