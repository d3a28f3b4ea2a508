"""SNOBFit, which optimises a noisy function without gradients, by branching and local fits.

It follows Huyer and Neumaier, ACM TOMS 35(2), 2008, on our compiled engine or on scikit-quant's.

The compiled engine works in the unit cube, on a grid of `RESOLUTION`, and gives every value the
same uncertainty. Points are stored a coordinate to a row, (n, capacity), so that distances
vectorise. `kernels.rules` has the choices in which it can follow scikit-quant instead of its own
tuning.
"""
