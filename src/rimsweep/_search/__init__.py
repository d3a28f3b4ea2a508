"""Searching for controllers: the optimisation algorithms, and what they all share.

`runner` runs one search in short steps, between which it can be saved. Each algorithm works through
a `session`, which holds the `objective` that counts calls against the budget, the starting points,
and the `archive` of the best candidates. `variants` names the algorithms as a study lists them.
"""
