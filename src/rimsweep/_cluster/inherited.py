"""The variables of an enclosing Slurm job, which would clash with those of the jobs it submits."""

import os
import re

_OF_THE_JOB = re.compile(
    r"SLURM_(?!CONF|JWT$|CLUSTERS$)|SLURMD_|SRUN_|PMI_|PMIX_(?!MCA)|OMPI_(?!MCA|ALLOW)"
)


def leave_enclosing_job() -> None:
    """The site's own settings stay, among them where Slurm's configuration is."""
    if "SLURM_JOB_ID" in os.environ:
        for name in filter(_OF_THE_JOB.match, list(os.environ)):
            del os.environ[name]
