# This machine. Other profiles build on this one.
cores: all
keep-going: true
rerun-incomplete: true
rerun-triggers: [mtime, params, input]
scheduler: greedy
# All but source-cache, which Snakemake would keep in the home folder.
shared-fs-usage: [persistence, input-output, software-deployment, sources, storage-local-copies]
quiet: [rules, host]
