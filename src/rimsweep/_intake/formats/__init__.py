"""The formats that have a name, one to a file: other tools', and rimsweep's own.

Each module knows its format by the file's content or name, and leaves any other file alone. Support
for another tool is one more small file here.
"""
