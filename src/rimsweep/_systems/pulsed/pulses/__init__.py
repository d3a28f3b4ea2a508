"""The form of a pulse within a controller, and the pulses that a search can reach.

`layout` packs amplitudes and times into one row of numbers, and `ramps` converts samples that are
joined by straight lines to constant steps. `variables`, `playable` and `channels` map a search's
variables to pulses that the instrument can play, and pull gradients back. `chirps` and `plateaus`
give starts.
"""
