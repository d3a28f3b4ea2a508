"""The simulator, which gives the pipeline fidelities and gradients.

It cuts each pulse into as many steps as it needs, turns a perturbation into each step's errors, and
calls the engine. Importing it loads compiled code, so planning never does.
"""
