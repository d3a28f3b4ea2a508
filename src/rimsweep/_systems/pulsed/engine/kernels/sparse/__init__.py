"""The kernel for closed systems whose Hamiltonian is mostly zeros.

It evolves only the few columns of U that matter. `pattern` lists the entries that are not zero, and
`chebyshev` applies exp(−iH) to states with them. `steps` takes as many samples as fill a vector
register through one step, and `kernel` takes a whole batch through its pulses.
"""
