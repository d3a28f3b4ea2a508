"""SNOBFit, after Huyer and Neumaier, ACM TOMS 35(2), 2008.

The compiled engine works in the unit cube, on a grid of `RESOLUTION`, and gives every value the
same uncertainty. Points are stored a coordinate to a row, (n, capacity), so that distances
vectorise. `rules` has the choices in which it can follow scikit-quant instead of its own tuning.
"""
