"""A warm process that forks a run's local jobs, so that each need not load its libraries anew.

`handle` starts it, `client` is what a rule's `stage` runs, and `server` forks.
A running job has a process to itself, with the rule's arguments, streams, signals and exit status.
`lifeline` ends it with its run, whether or not it was forked.
"""
