"""The variables of an enclosing Slurm job, which would clash with those of the jobs it submits."""

import os
import re

_OF_A_JOB = re.compile(
    r"SLURM_(?!CONF|JWT$|CLUSTERS$|MPI_TYPE$|PMIX_DIRECT)|SLURMD_|SRUN_"
    r"|PMI_|PMIX_(RANK|NAMESPACE|SERVER)|OMPI_COMM_WORLD_"
)


def leave_enclosing_job() -> None:
    """Remove the environment variables of any Slurm job in which this process runs.

    The site's own settings stay, among them where Slurm's configuration is.
    """
    for name in filter(_OF_A_JOB.match, list(os.environ)):
        del os.environ[name]
