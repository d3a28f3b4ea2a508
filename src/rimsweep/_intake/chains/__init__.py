"""From a table or from arrays to the controllers of a chain or a ring.

The columns' names and values say which are the biases and which is the time. A reading under which
the controllers are bad is held against the other possible ones.
"""
