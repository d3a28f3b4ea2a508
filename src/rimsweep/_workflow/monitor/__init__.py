"""Following a running Snakemake from outside.

Its log records become events, which drive the progress line. When jobs fail, their logs are read
for a short statement of the cause.
"""
