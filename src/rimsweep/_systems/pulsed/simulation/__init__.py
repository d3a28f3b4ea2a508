"""The simulator, which gives the pipeline fidelities and gradients.

`stepping` cuts each pulse into as many steps as it needs, and asks `filter_function` how finely a
noise process must be cut. `simulator` converts a perturbation into each step's errors, and calls
the engine. Importing these modules loads compiled code, so planning never does.
"""
