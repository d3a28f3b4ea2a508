"""Small devices that are driven by pulses, as a system file describes them.

The modules and folders are layers, and each imports only from those below it:

model        the `System` that the pipeline sees
diagnostics  the check of the model, the causes of a loss, and a pulse's evolution
simulation   fidelities and gradients of controllers
device       all that follows from a system's keys without simulating
pulses       how a controller holds a pulse, and a search's variables
definition   the checks of a system file, and its canonical keys
steps        the cutting of a pulse into constant steps
notation     the numbers, expressions and operators of a system file
engine       the compiled kernels, and what calls them
dynamics     a system as plain arrays
"""
