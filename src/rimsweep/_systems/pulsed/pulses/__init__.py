"""How a pulse is held in a controller, and which pulses a search can reach.

`layout` packs amplitudes and times into one row of numbers. The others map a search's variables to
pulses that the instrument can play, and pull gradients back.
"""
