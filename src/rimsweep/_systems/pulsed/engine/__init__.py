"""The numerics of pulsed systems: from steps of constant strengths to fidelities and gradients.

`Propagator` is the way in, and picks one of the `kernels` by the estimates of speed in `cost`.
`readouts` adds running costs and observables to it. `local_z` fits the free Z rotations around a
gate, and `polynomials`, `factorisation` and `sparsity` prepare tables for the kernels. All of them
know a system only as a `Dynamics`.
"""
