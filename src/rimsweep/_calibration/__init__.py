"""Tuning a pulse on a chip from noisy estimates of its infidelity, and rehearsing that.

`loop` keeps the rounds, and can be saved. Its algorithms are `newton`, and `spsa` and `cma-es` in
`blind`. All take their sense of scale from the model's `directions`, and `newton` joins its
measurements in a `bowl`. `rehearsal` plays a loop against a simulated chip.
"""
