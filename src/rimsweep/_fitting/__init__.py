"""Fitting a pulsed system's parameters to a lab's measurements.

`unknowns` says what may move, and `prediction` what each experiment then gives, as a mean over the
noise by the rules of `averaging`. `likelihood` compares that with the data. `descent` finds the
nearest minimum, and `search` the lowest. `estimate` adds the errors, and `doubts` the warnings.
"""
