"""The language of a system file: its keys, numbers, expressions, operators and labels.

An expression is parsed to a tree by `syntax`, worked out by `expressions`, and split into
coefficients times fixed operators by `terms`. `formulas` evaluates and differentiates those
coefficients on arrays. `numbers`, `operators` and `levels` read those values in every form that a
file allows, and `keys` checks a section against its table in `sections`. Nothing here knows what
a device is.
"""
