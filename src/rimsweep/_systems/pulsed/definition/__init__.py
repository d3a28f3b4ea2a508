"""The checking of a system file's keys, their one canonical spelling, and their arrays.

`parameters`, `instrument`, `targets` and `noise_keys` each check some sections, and `canonical`
checks the rest and joins them. `arrays` makes the kernels' arrays of the result, and `variants`
makes the points of a sweep. Stored results are compared by the canonical spelling, so it must stay
the same to the byte.
"""
