"""The algorithm `rim-lbfgs`, which runs L-BFGS-B on the RIM itself.

On chains and rings, `restarts` takes many short descents, and on long ones `funnel` takes few. On
pulses, `rounds` takes long ones, and gives more calls to the better candidates by halving.
"""
