rule release:
    """Import one of the sets of controllers that the paper's authors released."""
    input:
        file=lambda wildcards: plan.released[wildcards.key].file,
        none=driver.renew_outdated,
    output:
        controllers="controllers/{key}.h5",
    log:
        "logs/release/{key}.log",
    wildcard_constraints:
        key="released/.+",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("release"),
        mem_mb=driver.memory("release"),
    params:
        job=lambda wildcards: plan.released[wildcards.key].model_dump_json(),
    shell:
        "lines {params.job:q} | stage release {output.controllers:q} --log {log:q} >{log:q} 2>&1"


rule claims:
    """Test the paper's findings against this study's tables."""
    input:
        tables=lambda wildcards: summaries.jobs["claims"].inputs,
    output:
        claims=report("tables/claims.csv", category="Tables"),
    log:
        "logs/claims.log",
    localrule: driver.is_light("claims")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("claims"),
        mem_mb=driver.memory("claims"),
    params:
        job=driver.job("claims"),
        recipe=driver.recipe("claims"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage judge-claims {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule paper_figure:
    """Draw one of the paper's figures, straight from the few sets that it shows."""
    input:
        samples=lambda wildcards: plan.samples(plan.paper[wildcards.name]),
        none=driver.renew_outdated,
    output:
        png=report("figures/paper/{name}.png", category="The paper's figures"),
        pdf="figures/paper/{name}.pdf",
        csv="figures/paper/{name}.csv",
    log:
        "logs/paper_{name}.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("paper_figure"),
        mem_mb=driver.memory("paper_figure"),
    params:
        job=driver.job("paper_{name}"),
        recipe=driver.recipe("paper_{name}"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-paper-figure {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
