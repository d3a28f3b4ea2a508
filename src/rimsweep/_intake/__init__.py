"""Readers for the files that users bring: a chain's controllers, pulses, and measured fidelities.

`controllers` and `fidelities` are the ways in. They try the named `formats`, and else open the file
as one of the `tables` or as `arrays`, whose columns get their roles in `chains`, `pulses` or
`samples`. Releases depend on what these readers guess, so they get no new guesses.
"""
