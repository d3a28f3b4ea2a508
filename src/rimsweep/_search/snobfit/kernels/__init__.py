"""The compiled engine of SNOBFit, a search that fits local models to noisy values.

`rounds` is the way in, and proposes each round's points from the models of `fits`, the partition of
`boxes`, and the space-filling points of `filling` or `design`. `algebra` and `twister` supply
linear algebra and random numbers, and `rules` says where to follow scikit-quant.
"""
