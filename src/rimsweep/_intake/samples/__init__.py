"""Reading measured fidelity samples from a table or from arrays.

`role_search` and `layout_search` work out which columns hold the samples, the controllers and the
noise levels, and `values` converts the samples to fidelities. `groups` runs these steps and sorts
the samples by controller and level; `arrays` first makes a table of a file's arrays. To "ask" is to
raise an `InputError` that names the options that settle a doubt.
"""
