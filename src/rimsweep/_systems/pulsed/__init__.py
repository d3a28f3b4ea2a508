"""Small devices that are driven by pulses, as a system file describes them.

The folders are layers, and each imports only from those below it: `model`, `diagnostics`,
`simulation`, `device`, `pulses`, `definition`, `steps`, `notation`, `engine`, `dynamics`.
"""
