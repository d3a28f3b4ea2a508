"""Sizes that the kernels are compiled with, and that planning must know without loading them."""

WIDEST = 4
"""The most columns that the sparse kernel keeps in registers."""
LEAST_ACTION_ORDER = 7
"""Below this order, a matrix's exponential costs no more than its action on one row."""
