"""From the slices that a generator plays to the constant steps that the kernels take.

A filter smooths the slices, and a noise process varies within them, so both need finer steps.
`resolution` is the rule for how fine, and `timeline` is the linear map to them.
"""
