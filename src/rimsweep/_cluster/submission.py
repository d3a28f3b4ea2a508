"""Handing one job to sbatch exactly once, whatever the controller does meanwhile."""

import getpass
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from snakemake_executor_plugin_slurm.validation import validate_or_get_slurm_job_id

from rimsweep._cluster.commands import Caller, SlurmError, on_cluster
from rimsweep._cluster.queue import Queue
from rimsweep._cluster.request import Request, topic
from rimsweep._errors import InputError

_QUEUE_IS_FULL = re.compile(r"Max_?SubmitJob|GrpSubmitJob", re.IGNORECASE)
_FULL_QUEUE_PAUSE = 10
_SBATCH_GRACE = 10
"""Seconds that an sbatch under way may take to answer, once the run is stopping."""
_FORGOTTEN = "0"
"""Stands for the number of a job that ran, and left the queue, while Slurm did not answer."""


@dataclass
class Submission:
    request: Request
    sbatch: str
    """The command, as shell text, short of the script."""
    comment: str
    """Tells this submission from the run's others."""
    marker: Path
    """The job leaves this file if it succeeds, since Slurm may forget it before we ask."""
    _in_doubt: bool = False

    def rehearse(self, caller: Caller) -> None:
        """Raise what Slurm would refuse. A site's sbatch may know no trials, so be sure first."""
        trial = ["sh", "-c", f"exec {self.sbatch} --test-only --wrap=true"]
        try:
            caller.patiently(lambda: caller.call(trial))
        except SlurmError as error:
            about = topic(str(error))
            # While the nodes are down, a trial fails and a real job waits for them.
            doubtful = about is None or (about == "size" and not self.request.has_nodes_up)
            if error.is_passing or not (doubtful or _QUEUE_IS_FULL.search(str(error))):
                raise self._explained(error) from None

    def submit(self, caller: Caller, queue: Queue, script: str, on_stdin: bool) -> str:
        """The job's number."""
        ending = "/dev/stdin" if on_stdin else f"--wrap={shlex.quote(script)}"
        command = ["sh", "-c", f"exec {self.sbatch} {ending}"]

        def attempt() -> str:
            # An sbatch that timed out may have been heard all the same.
            if self._in_doubt and (number := self._earlier_number(caller, queue)):
                return number
            self._in_doubt = True
            said = caller.call(command, f"#!/bin/sh\n{script}\n" * on_stdin, _SBATCH_GRACE).strip()
            if cluster := re.search(r"^\d+;(\S+)$", said, re.MULTILINE):
                queue.enter(cluster[1])
            return validate_or_get_slurm_job_id(said.partition(";")[0], said)

        had_others = True
        while True:
            try:
                return caller.patiently(attempt)
            except SlurmError as error:
                # With no job of this user's in the queue, waiting would free no place.
                if not (had_others and _QUEUE_IS_FULL.search(str(error))):
                    raise self._explained(error) from None
            had_others = self._user_has_jobs(caller)
            if had_others:
                caller.remind(
                    "Slurm takes no more jobs from you for now; waiting for some to end. "
                    "A lower `jobs` in the profile avoids this."
                )
                caller.pause(_FULL_QUEUE_PAUSE)

    def _user_has_jobs(self, caller: Caller) -> bool:
        ask = ["squeue", "--all", "--noheader", "--format=%i|%T", f"--user={getpass.getuser()}"]
        ask += on_cluster(self.request.cluster)
        return bool(caller.patiently(lambda: caller.rows(ask, 2), reads_only=True))

    def _earlier_number(self, caller: Caller, queue: Queue) -> str | None:
        numbers = (entry.id for entry in queue.entries(caller) if entry.comment == self.comment)
        return next(numbers, _FORGOTTEN if self.marker.exists() else None)

    def _explained(self, error: SlurmError) -> InputError:
        return unreachable(error) if error.is_passing else self.request.refusal(str(error))


def unreachable(error: SlurmError) -> InputError:
    if error.is_passing:
        return InputError(f"Slurm still does not answer ({error}); run this again when it does")
    return InputError(
        f"the profile submits to Slurm, which cannot be used here ({error}); run this on a login "
        "node, with the site's Slurm module or SLURM_CONF, or leave out --profile"
    )
