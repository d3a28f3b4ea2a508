"""From a table or from arrays to measured fidelity samples.

The modules work out which columns hold the values, the controllers and the noise levels. They then
group the samples by controller and level.
"""
