"""The compiled numerics of pulsed systems. `Propagator` is the way to call them."""
