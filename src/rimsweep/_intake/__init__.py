"""Readers for the files that users bring: a chain's controllers, pulses, and measured fidelities.

The entry points are `controllers`, which hands pulses on to `pulse_sets`, and `fidelities`. They
try the named `formats`, and otherwise open the file with `tables` or `arrays`, after which
`chains`, `pulses` or `samples` works out what each column means. Releases depend on what these
readers guess, so they get no new guesses.
"""
