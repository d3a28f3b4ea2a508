"""From a checked study to its jobs: their settings, their files and their costs.

Nothing here runs a job or loads compiled code, so even a large sweep is planned quickly. `plan` has
the searches and the sampling, and `summaries` the tables, figures and report.
"""
