rule polish:
    """Search again at a sweep's point, from the best pulses there and at its neighbours."""
    input:
        sets=lambda wildcards: plan.starts[wildcards.key],
    output:
        controllers="controllers/{key}.h5",
    log:
        "logs/polish/{key}.log",
    wildcard_constraints:
        key=r"(?!outside/).+\+polish/.+",
    priority: driver.longest_first
    group:
        driver.group("polish")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("polish"),
        mem_mb=driver.memory("polish"),
        turns=1,
        turn_seconds=driver.turn_seconds("polish"),
    params:
        job=lambda wildcards: plan.searches[wildcards.key].canonical(),
    shell:
        "lines {params.job:q} {input:q} | stage search {output.controllers:q}"
        " --checkpoint checkpoints/{wildcards.key:q}.npz"
        " --log {log:q} >{log:q} 2>&1"


rule choose:
    """Choose a sweep point's best pulse for each algorithm and σ_train, on fresh samples."""
    input:
        samples=lambda wildcards: plan.samples(plan.swept[wildcards.key]),
    output:
        winners="sweep/{key}.json",
    log:
        "logs/choose/{key}.log",
    group:
        driver.group("choose")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("choose"),
        mem_mb=driver.memory("choose"),
        turns=1,
        turn_seconds=driver.turn_seconds("choose"),
    params:
        job=driver.job("choose/{key}"),
        recipe=driver.recipe("choose/{key}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage choose-at-point {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule sweep_figure:
    """Draw how the RIM changes over one sweep."""
    input:
        sweep="tables/sweep.csv",
    output:
        png=report("figures/sweep_{problem}.png", category="Figures"),
        pdf="figures/sweep_{problem}.pdf",
        csv="figures/sweep_{problem}.csv",
    log:
        "logs/sweep_{problem}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("sweep_figure"),
        mem_mb=driver.memory("sweep_figure"),
    params:
        job=driver.job("sweep_{problem}"),
        recipe=driver.recipe("sweep_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-sweep {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
