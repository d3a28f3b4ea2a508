"""The stages of the pipeline: searching, sampling, making tables and writing the report.

Each stage reads its input files, calls the package that does the work, and writes its outputs. A
study runs them as separate jobs, while `standalone` serves `score` and `measure` in one process.
"""
