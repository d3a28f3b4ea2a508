from rimsweep._figures.catalogue import PROBLEM_FIGURES


rule problem_figures:
    """Draw the figures of one problem."""
    input:
        rim="tables/rim.csv",
        tau="tables/tau.csv",
        arim="tables/arim.csv",
        algorithms="tables/algorithms.csv",
        best="tables/best.csv",
        sensitivity="tables/sensitivity.csv",
        budget="tables/budget.csv",
    output:
        algorithms=report(
            "figures/algorithms_{problem}.png", category="Figures", subcategory="{problem}"
        ),
        arim=report("figures/arim_{problem}.png", category="Figures", subcategory="{problem}"),
        heatmaps=report(
            "figures/heatmaps_{problem}.png", category="Figures", subcategory="{problem}"
        ),
        tau=report("figures/tau_{problem}.png", category="Figures", subcategory="{problem}"),
        budget=report("figures/budget_{problem}.png", category="Figures", subcategory="{problem}"),
        others=expand(
            "figures/{kind}_{{problem}}.{suffix}", kind=PROBLEM_FIGURES, suffix=["pdf", "csv"]
        ),
    log:
        "logs/figures_{problem}.log",
    localrule: driver.is_light("problem_figures")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("problem_figures"),
        mem_mb=driver.memory("problem_figures"),
    params:
        job=driver.job("figures_{problem}"),
        recipe=driver.recipe("figures_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-problem {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule long_run_figure:
    """Draw how the mean ARIM changes during one problem's long runs."""
    input:
        long_runs="tables/long_runs.csv",
    output:
        png=report("figures/long_runs_{problem}.png", category="Figures"),
        pdf="figures/long_runs_{problem}.pdf",
        csv="figures/long_runs_{problem}.csv",
    log:
        "logs/long_run_figure_{problem}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("long_run_figure"),
        mem_mb=driver.memory("long_run_figure"),
    params:
        job=driver.job("long_run_figure_{problem}"),
        recipe=driver.recipe("long_run_figure_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-long-runs {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule snapshots_figure:
    """Draw how the mean ARIM falls with the calls of one problem's searches."""
    input:
        snapshots="tables/snapshots.csv",
    output:
        png=report("figures/snapshots_{problem}.png", category="Figures", subcategory="{problem}"),
        pdf="figures/snapshots_{problem}.pdf",
        csv="figures/snapshots_{problem}.csv",
    log:
        "logs/snapshots_{problem}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("snapshots_figure"),
        mem_mb=driver.memory("snapshots_figure"),
    params:
        job=driver.job("snapshots_{problem}"),
        recipe=driver.recipe("snapshots_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-snapshots {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule pulse_figure:
    """Draw one system's best pulse."""
    input:
        pulse="pulses/best_{problem}.csv",
        evolution="tables/evolution.csv",
    output:
        png=report("figures/pulse_{problem}.png", category="Figures", subcategory="{problem}"),
        pdf="figures/pulse_{problem}.pdf",
        csv="figures/pulse_{problem}.csv",
    log:
        "logs/pulse_{problem}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("pulse_figure"),
        mem_mb=driver.memory("pulse_figure"),
    params:
        job=driver.job("pulse_{problem}"),
        recipe=driver.recipe("pulse_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-pulse {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule scans_figure:
    """Draw the infidelity of one problem's best controllers against each error."""
    input:
        margins="tables/margins.csv",
        scans="tables/scans.csv",
    output:
        png=report("figures/scans_{problem}.png", category="Figures", subcategory="{problem}"),
        pdf="figures/scans_{problem}.pdf",
        csv="figures/scans_{problem}.csv",
    log:
        "logs/scans_{problem}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("scans_figure"),
        mem_mb=driver.memory("scans_figure"),
    params:
        job=driver.job("scans_{problem}"),
        recipe=driver.recipe("scans_{problem}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-scans {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
