"""A user's own simulator as a kind of system: a function from variables and errors to fidelities.

`definition` has its keys, and `model` presents it as a `System`. `calling` calls the user's
functions and checks their answers, and `simulator` makes fidelities and gradients of those.
"""
