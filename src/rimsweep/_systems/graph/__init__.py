"""Spin networks beyond the paper's: any graph, XXZ couplings, a readout window and a jitter.

`wiring` checks the keys that describe one, `layout` holds its numbers, and `model` presents it as a
`System`, whose controllers and searches are those of a chain. `spectral` has its fidelity and
derivatives in NumPy, and `simulator` adds the compiled `kernels` for many fidelities.
"""
