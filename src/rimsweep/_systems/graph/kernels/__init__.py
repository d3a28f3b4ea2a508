"""The compiled fidelity of any spin network, with one perturbed Hamiltonian in each vector lane.

`householder` reduces a dense Hamiltonian to the tridiagonal form that the chains' kernel solves.
"""
