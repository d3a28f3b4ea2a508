"""Evaluating controllers' fidelities under noise, for scoring.

`monte_carlo` draws the samples in blocks, which `ranks` shares among the MPI processes that
`launcher` starts. `alone` finds what each noise term costs by itself, and `scans` how large a
constant error may be.
"""
