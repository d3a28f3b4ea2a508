"""Any small system under piecewise-constant pulses, closed or open."""
