"""What is said of one pulse beside its RIM.

`check` scores it on a truer model, `losses` splits its noiseless error into causes, and `evolution`
follows its states for the figure. `filter_cautions` warns of a filter that is probably not what was
meant.
"""
