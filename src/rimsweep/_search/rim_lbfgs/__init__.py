"""The algorithm `rim-lbfgs`, which runs L-BFGS-B on the RIM itself.

On chains and rings, `restarts` takes many short descents. On pulses, `rounds` takes few long ones,
and gives more calls to the better candidates by successive halving.
"""
