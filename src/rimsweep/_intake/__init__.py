"""Readers for the files that users bring: a chain's controllers, pulses, and measured fidelities.

`controllers` and `fidelities` are the ways in. A file becomes a table (`tables`) or named `arrays`,
whose columns get `roles` by the words of `sets`, `pulses` or `samples`. What comes out bad is held
against `candidates` for another reading. A named format, as `robchar` or `stored`, is one file.
"""
