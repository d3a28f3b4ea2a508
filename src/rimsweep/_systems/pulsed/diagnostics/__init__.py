"""The reports on one pulse, beside its RIM.

`check` scores it on a finer model, `losses` splits its noiseless error into causes, and `evolution`
gives its propagator and follows its states for the figure. `filter_cautions` warns of a filter that
is probably not what was meant.
"""
