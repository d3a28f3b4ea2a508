"""Sizes that the kernels are compiled with, and that planning must know without loading them."""

WIDEST = 4
"""The most columns of U (evolving states) that the sparse kernel keeps in registers at once."""
LEAST_ACTION_ORDER = 7
"""The smallest size of matrix A for which x·exp(A), of one row x, can cost less than exp(A)."""
