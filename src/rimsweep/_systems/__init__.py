"""The kinds of quantum system, and the one protocol through which the pipeline uses them.

`protocol` says what every system offers, and `registry` lists the kinds: the spin chains and rings
in `network`, and the driven devices in `pulsed`. The other modules serve both kinds.
"""
