rule report_page:
    """Write the one-page report."""
    input:
        results=summaries.results,
        sets=plan.sets,
    output:
        page="report.html",
    log:
        "logs/report.log",
    localrule: driver.is_light("report_page")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("report_page"),
        mem_mb=driver.memory("report_page"),
    params:
        job=driver.job("report"),
        recipe=driver.recipe("report"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage write-report {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
