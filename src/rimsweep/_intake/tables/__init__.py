"""Opening text files and workbooks as tables, whatever their numbers stand for.

The modules find the separator, the heading and any rows that only sum the others up. The other
readers start from the resulting `Table`.
"""
