"""Lines for the user from inside Snakemake. They go through its logger, marked for the screen."""

import logging

NOTICE, REFUSAL = "rimsweep_notice", "rimsweep_refusal"
"""The attributes that mark a log record as a notice for the user, or as a refusal."""

_log = logging.getLogger("snakemake.logging")


def tell(text: str) -> None:
    _log.warning(text, extra={NOTICE: text})


def tell_refusal(cause: Exception) -> None:
    """Tell the user why the run cannot go on."""
    _log.error(f"rimsweep: {cause}", extra={REFUSAL: str(cause)})
