"""Closed systems whose Hamiltonian is mostly zeros, of which only a few columns of U matter.

`pattern` lists the entries, `chebyshev` has the products with them, `steps` takes one register of
samples through a step, and `kernel` a batch through its pulses.
"""
