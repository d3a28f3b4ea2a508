"""The figures, which are drawn from the written tables.

`catalogue` names them and holds their captions, and `general` and `sweep` read the tables and have
them drawn. Each is saved as a PDF, a PNG and a CSV file of the plotted numbers.
"""
