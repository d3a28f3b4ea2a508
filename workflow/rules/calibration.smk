rule rehearse:
    """Calibrate the starting pulse with one algorithm, on one simulated chip."""
    input:
        none=driver.renew_outdated,
    output:
        course="calibration/{key}.json",
    log:
        "logs/rehearse/{key}.log",
    group:
        driver.group("rehearse")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("rehearse"),
        mem_mb=driver.memory("rehearse"),
        turns=1,
        turn_seconds=driver.turn_seconds("rehearse"),
    params:
        job=driver.job("rehearse/{key}"),
        recipe=driver.recipe("rehearse/{key}"),
    shell:
        "lines {params.job:q} |"
        " stage rehearse {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule calibration_tables:
    """Gather the rehearsals, and count what each algorithm needed."""
    input:
        courses=summaries.courses,
    output:
        calibration=report("tables/calibration.csv", category="Tables"),
        needs=report("tables/calibration_needs.csv", category="Tables"),
    log:
        "logs/calibration.log",
    localrule: driver.is_light("calibration_tables")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("calibration_tables"),
        mem_mb=driver.memory("calibration_tables"),
    params:
        job=driver.job("calibration"),
        recipe=driver.recipe("calibration"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage gather-rehearsals {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"


rule calibration_figure:
    """Draw the chips' true infidelities against the shots and the waveforms."""
    input:
        calibration="tables/calibration.csv",
        needs="tables/calibration_needs.csv",
    output:
        png=report("figures/calibration.png", category="Figures"),
        pdf="figures/calibration.pdf",
        csv="figures/calibration.csv",
    log:
        "logs/calibration_figure.log",
    localrule: True
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("calibration_figure"),
        mem_mb=driver.memory("calibration_figure"),
    params:
        job=driver.job("calibration_figure"),
        recipe=driver.recipe("calibration_figure"),
    shell:
        "lines {params.job:q} {input:q} |"
        " stage draw-calibration {output:q} --recipe {params.recipe}"
        " --log {log:q} >{log:q} 2>&1"
