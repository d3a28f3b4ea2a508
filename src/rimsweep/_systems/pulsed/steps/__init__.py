"""The cutting of the slices that a generator plays into the constant steps that the kernels take.

A filter smooths the slices, and a noise process varies within them, so both need finer steps.
`resolution` is the rule for how fine, `timeline` is the linear map from slices to steps, and
`noise` gives each step its errors. `uncertain_line` is for a filter that differs between samples.
"""
