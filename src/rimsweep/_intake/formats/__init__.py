"""Readers for the file formats that have a name: other tools', and rimsweep's own HDF5.

Each module reads one format, which is recognised by the file's content or name, and `bruker` also
writes its own. Support for another tool is one more small file here.
"""
