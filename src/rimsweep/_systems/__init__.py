"""The kinds of quantum system, and the one protocol through which the pipeline uses them.

`protocol` says what every system offers, and `registry` lists the kinds: the spin chains and rings
in `network`, any other spin network in `graph`, the driven devices in `pulsed`, and users'
simulators in `own`. The other modules serve them all.
"""
