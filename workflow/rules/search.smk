rule search:
    """Search for controllers with one algorithm, on one problem, at one training noise.

    The checkpoint is not an output, or Snakemake would delete it on failure.
    """
    input:
        none=driver.renew_outdated,
    output:
        controllers="controllers/{key}.h5",
    log:
        "logs/search/{key}.log",
    wildcard_constraints:
        key=r"(?!outside/|released/|.*\+polish).+",
    priority: driver.longest_first
    group:
        driver.group("search")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("search"),
        mem_mb=driver.memory("search"),
        turns=1,
        turn_seconds=driver.turn_seconds("search"),
    params:
        job=lambda wildcards: plan.searches[wildcards.key].canonical(),
    shell:
        "lines {params.job:q} | stage search {output.controllers:q}"
        " --checkpoint checkpoints/{wildcards.key:q}.npz"
        " --log {log:q} >{log:q} 2>&1"


rule adopt:
    """Import one set of controllers from a file that the study lists."""
    input:
        file=lambda wildcards: plan.outside[wildcards.key].file,
        none=driver.renew_outdated,
    output:
        controllers="controllers/{key}.h5",
    log:
        "logs/adopt/{key}.log",
    wildcard_constraints:
        key="outside/.+",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("adopt"),
        mem_mb=driver.memory("adopt"),
    params:
        job=lambda wildcards: plan.adopt_job(wildcards.key),
    shell:
        "lines {params.job:q} | stage adopt {output.controllers:q} --log {log:q} >{log:q} 2>&1"
