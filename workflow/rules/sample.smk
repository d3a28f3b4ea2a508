rule sample:
    """Sample the fidelities of one set of controllers under noise, by Monte Carlo.

    The MPI ranks and their launcher are resources, so changing them reruns nothing.
    """
    input:
        controllers="controllers/{key}.h5",
    output:
        samples="samples/{key}.h5",
    log:
        "logs/sample/{key}.log",
    group:
        driver.group("sample")
    conda:
        driver.environment
    resources:
        runtime=driver.runtime("sample"),
        mem_mb_per_cpu=driver.memory("sample"),
        tasks=1,
        cpus_per_task=1,
        mpi="",
        turns=1,
        turn_seconds=driver.turn_seconds("sample"),
    params:
        job=lambda wildcards: plan.sample_job(wildcards.key),
    shell:
        "stage sample {output.samples:q} --job {params.job:q} --controllers {input.controllers:q}"
        " --ranks {resources.tasks} --launcher {resources.mpi:q}"
        " --log {log:q} >{log:q} 2>&1"
