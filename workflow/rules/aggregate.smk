rule rim:
    """Each controller's measures, rank and ECDF, and each problem's best one on fresh samples."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        rim="tables/rim.csv",
        ranking="tables/ranking.csv",
        best=report("tables/best.csv", category="Tables"),
        ecdf="tables/ecdf.csv",
    log:
        "logs/rim.log",
    benchmark:
        "benchmarks/rim.tsv"
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("summary"),
        mem_mb=driver.memory("summary"),
    params:
        job=driver.summary("rim"),
    shell:
        "printf '%s\\n' {input:q} | stage tables {params.job:q} {output:q} >{log:q} 2>&1"


rule tau:
    """Ordinal Kendall tau between all pairs of noise levels."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        tau=report("tables/tau.csv", category="Tables"),
    log:
        "logs/tau.log",
    benchmark:
        "benchmarks/tau.tsv"
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("summary"),
        mem_mb=driver.memory("summary"),
    params:
        job=driver.summary("tau"),
    shell:
        "printf '%s\\n' {input:q} | stage tables {params.job:q} {output:q} >{log:q} 2>&1"


rule arim:
    """Each set's ARIM, and the algorithms compared over their runs."""
    input:
        samples=plan.samples(plan.sweep),
    output:
        arim=report("tables/arim.csv", category="Tables"),
        arim_runs=report("tables/arim_runs.csv", category="Tables"),
        algorithms=report("tables/algorithms.csv", category="Tables"),
        comparison=report("tables/comparison.csv", category="Tables"),
    log:
        "logs/arim.log",
    benchmark:
        "benchmarks/arim.tsv"
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("summary"),
        mem_mb=driver.memory("summary"),
    params:
        job=driver.summary("arim"),
    shell:
        "printf '%s\\n' {input:q} | stage tables {params.job:q} {output:q} >{log:q} 2>&1"


rule long_runs:
    """Mean ARIM at every snapshot."""
    input:
        samples=plan.samples(plan.long),
    output:
        long_runs=report("tables/long_runs.csv", category="Tables"),
    log:
        "logs/long_runs.log",
    benchmark:
        "benchmarks/long_runs.tsv"
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("summary"),
        mem_mb=driver.memory("summary"),
    params:
        job=driver.summary("long_runs"),
    shell:
        "printf '%s\\n' {input:q} | stage tables {params.job:q} {output:q} >{log:q} 2>&1"
