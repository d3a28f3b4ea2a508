"""The compiled code of sampling.

`sobol` makes standard normal numbers that cover the noise more evenly than random ones do.
"""
