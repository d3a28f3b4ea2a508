"""The compiled code of Nelder-Mead.

`simplex` advances many restarts together, for `nelder_mead`. PPO and SNOBFit keep their compiled
code in their own folders.
"""
