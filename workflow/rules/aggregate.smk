rule rim:
    """Tabulate each controller's robustness measures, rank and distribution of fidelities (ECDF)."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        rim="tables/rim.csv",
        ranking="tables/ranking.csv",
        ecdf="tables/ecdf.csv",
    log:
        "logs/rim.log",
    priority: 1  # this and `best` take longest, and all the figures wait for them
    localrule: driver.is_light("rim")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("rim"),
        mem_mb=driver.memory("rim"),
    params:
        job=driver.job("rim"),
        recipe=driver.recipe("rim"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage measure-controllers {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule best:
    """Choose each problem's best controller on fresh samples, and find what makes it fragile."""
    input:
        samples=plan.samples(plan.sweep),
        winners=summaries.winners,
    output:
        best=report("tables/best.csv", category="Tables"),
        sensitivity="tables/sensitivity.csv",
        predictors="tables/predictors.csv",
        budget=report("tables/budget.csv", category="Tables"),
        pulses=summaries.pulses,
    log:
        "logs/best.log",
    priority: 1
    localrule: driver.is_light("best")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("best"),
        mem_mb=driver.memory("best"),
    params:
        job=driver.job("best"),
        recipe=driver.recipe("best"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage choose-best {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule margins:
    """Scan the best controllers' infidelity against each error, and find how large each may be."""
    input:
        samples_and_best=summaries.scanned,
    output:
        margins=report("tables/margins.csv", category="Tables"),
        scans="tables/scans.csv",
    log:
        "logs/margins.log",
    localrule: driver.is_light("margins")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("margins"),
        mem_mb=driver.memory("margins"),
    params:
        job=driver.job("margins"),
        recipe=driver.recipe("margins"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage scan-errors {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule tau:
    """Correlate the controllers' ranks between all pairs of noise levels, by ordinal Kendall tau."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        tau=report("tables/tau.csv", category="Tables"),
    log:
        "logs/tau.log",
    localrule: driver.is_light("tau")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("tau"),
        mem_mb=driver.memory("tau"),
    params:
        job=driver.job("tau"),
        recipe=driver.recipe("tau"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage correlate-ranks {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule arim:
    """Compute each set's ARIM, and compare the algorithms over their runs."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        arim=report("tables/arim.csv", category="Tables"),
        arim_runs=report("tables/arim_runs.csv", category="Tables"),
        algorithms=report("tables/algorithms.csv", category="Tables"),
        comparison=report("tables/comparison.csv", category="Tables"),
    log:
        "logs/arim.log",
    localrule: driver.is_light("arim")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("arim"),
        mem_mb=driver.memory("arim"),
    params:
        job=driver.job("arim"),
        recipe=driver.recipe("arim"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage compare-sets {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule long_runs:
    """Tabulate the mean ARIM at every snapshot of the long runs."""
    input:
        samples=plan.samples(plan.long),
    output:
        long_runs=report("tables/long_runs.csv", category="Tables"),
    log:
        "logs/long_runs.log",
    localrule: driver.is_light("long_runs")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("long_runs"),
        mem_mb=driver.memory("long_runs"),
    params:
        job=driver.job("long_runs"),
        recipe=driver.recipe("long_runs"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage follow-snapshots {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule snapshots:
    """Tabulate the mean ARIM at every snapshot of the searches, and the calls to reach some levels."""
    input:
        samples=plan.samples(plan.with_snapshots),
    output:
        snapshots=report("tables/snapshots.csv", category="Tables"),
        reach=report("tables/reach.csv", category="Tables"),
    log:
        "logs/snapshots.log",
    localrule: driver.is_light("snapshots")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("snapshots"),
        mem_mb=driver.memory("snapshots"),
    params:
        job=driver.job("snapshots"),
        recipe=driver.recipe("snapshots"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage count-calls {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
