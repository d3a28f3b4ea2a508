"""The workflow, for use as a module of a user's own Snakefile."""

from rimsweep._workflow.planning.home import HOME


def snakefile() -> str:
    """The path of rimsweep's Snakefile, for the `snakefile` of a Snakemake `module`.

    That module's `config` is a study's keys, and its `prefix` is the results folder.

    Returns:
        The path, in a clone or in the installed package.

    >>> snakefile().endswith("Snakefile")
    True
    """
    return str(HOME / "Snakefile")
