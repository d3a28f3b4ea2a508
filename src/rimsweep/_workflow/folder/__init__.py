"""The state of a results folder, before a run and after it.

The modules tell which files are current for the study, and keep earlier results whole until they
are replaced. They also show the answer at the end.
"""
