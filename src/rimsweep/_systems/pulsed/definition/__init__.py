"""From a system file's keys to one checked, canonical spelling of them, and to arrays.

Each section of the file has a module that checks it, and `canonical` joins them. Stored results are
compared by that spelling, so it must stay the same to the byte.
"""
