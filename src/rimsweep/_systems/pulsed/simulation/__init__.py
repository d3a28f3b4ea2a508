"""The simulator, which gives the pipeline fidelities and gradients.

`stepping` cuts each pulse into as many steps as it needs, and asks `filter_function` how finely a
noise process must be cut. `simulator` hands the steps to one of the `evolvers`, which calls the
engine, perhaps with a table of strengths from `tabulation`. `penalties` are a search's further
costs, and `channel` is a gate's error as Pauli probabilities. Importing any of these but
`tabulation` loads compiled code, so planning never does.
"""
