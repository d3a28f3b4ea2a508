"""The checking of a system file's keys, their one canonical spelling, and their arrays.

`parameters`, `instrument`, `filter_keys`, `targets`, `noise_keys` and `uncertain` each check some
sections, and `canonical` checks the rest and joins them. `limits` and `soundness` then check the
whole, at the points of `probes`.

`arrays` makes the kernels' arrays of the result. Where terms have `coefficients`, `tabulated` makes
them. `variants` makes the points of a sweep. Stored results are compared by the canonical spelling,
so it must stay the same to the byte.
"""
