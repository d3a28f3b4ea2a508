"""The numerics of pulsed systems: from steps of constant strengths to fidelities and gradients.

`Propagator` is the way in, and picks one of the `kernels` by the model in `cost`. `local_z` frees a
gate's Z rotations. All of it knows a system only as a `Dynamics`.
"""
