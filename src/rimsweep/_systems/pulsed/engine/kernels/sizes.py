"""Sizes that the kernels are compiled with, and that planning must know without loading them."""

WIDEST = 4
"""The most columns of U (evolving states) that the sparse kernel keeps in registers at once."""
LEAST_ACTION_ORDER = 7
"""The smallest size of matrix A for which x·exp(A), of one row x, can cost less than exp(A)."""
INSTANT = 2.0**-300
"""The length that marks a step as instantaneous. Only controls of order 1/INSTANT act in it."""
