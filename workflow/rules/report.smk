rule report_page:
    """The one-page report."""
    input:
        results=plan.results,
        sets=plan.sets,
    output:
        page="report.html",
    log:
        "logs/report.log",
    benchmark:
        "benchmarks/report.tsv"
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("summary"),
        mem_mb=driver.memory("summary"),
    params:
        job=driver.summary("report"),
    shell:
        "printf '%s\\n' {input:q} | stage report {params.job:q} {output:q} >{log:q} 2>&1"
