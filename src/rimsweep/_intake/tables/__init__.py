"""Opening text files and workbooks as tables, whatever their numbers stand for.

`parsing.open_table` takes the rows that `_files` has split into cells, finds the header and the
comments, leaves out rows such as `mean`, and returns a `Table`. The readers in `chains`, `pulses`
and `samples` start from that, and use `candidates` to compare the ways in which a file may be read.
To "ask" is to raise an `InputError` that names the options that settle a doubt.
"""
