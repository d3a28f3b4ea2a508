"""The language of a system file: its keys, numbers, expressions, operators and labels.

An expression is parsed to a tree by `syntax`, worked out by `expressions`, and split into
coefficients times fixed operators by `terms`. Nothing here knows what a device is.
"""
