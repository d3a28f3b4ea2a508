"""The statistics of robustness: RIM, ARIM, the rank correlation τ̃, and their intervals.

They are plain functions on arrays of fidelities or of RIMs, and simulate nothing.
"""
