"""A pulse on its way to a signal generator: on that one's clock, in its units, and as a file."""
