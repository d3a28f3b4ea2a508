from rimsweep._workflow.snakefile.driver import Driver

driver = Driver(config, workflow, logger)
plan, summaries = driver.plan, driver.summaries
shell.prefix(driver.prelude)


# Every path in the rules, and every target, is relative to the results folder.
if not driver.is_module:

    workdir: driver.results


include: "workflow/rules/search.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/sweep.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/report.smk"


driver.place_ranks(rules.sample.rule)


rule all:
    default_target: driver.is_default_target
    input:
        report="report.html",
        results=summaries.results,
        sets=plan.sets,


rule sweep:
    input:
        results=summaries.sweep_results,


onstart:
    driver.starting()


onsuccess:
    driver.succeeded()


onerror:
    driver.failed()
