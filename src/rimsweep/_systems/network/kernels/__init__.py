"""The compiled code of chains and rings, which `network.simulator` calls through `fidelity`.

`spectrum` builds and diagonalises the Hamiltonians, with the help of `ring` and `tridiagonal`.
Several Hamiltonians go through each routine at once, one in each lane of a vector.
"""
