"""From a table or from arrays to pulses for a given system.

The modules work out which axes and columns are the controls, what any times mean, and how long the
pulse lasts. What can be read in two ways gets a question.
"""
