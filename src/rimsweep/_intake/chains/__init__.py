"""Reading the controllers of a chain or a ring from a table or from arrays.

`layout_search` tells from the columns' names and values which are the biases and which is the time.
If the controllers then come out poor, `table` compares that reading with the other possible ones,
and `transitions` tries other sources and targets. To "ask" is to raise an `InputError` that names
the options that settle a doubt.
"""
