"""Reading pulses for a given system from a table or from arrays.

The modules work out which axes and columns are the controls, what any times mean, and how long the
pulse lasts. If a file can be read in two ways, an error names the option that settles it.
"""
