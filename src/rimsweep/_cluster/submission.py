"""Having Slurm run one job exactly once, whatever the controller does meanwhile."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

from snakemake_executor_plugin_slurm.validation import validate_or_get_slurm_job_id

from rimsweep._cluster.commands import Caller, SlurmError, on_cluster
from rimsweep._cluster.queue import JobId, Queue
from rimsweep._cluster.request import Request, topic
from rimsweep._errors import InputError

_PARTITION_IS_SHUT = re.compile(r"partition not available", re.IGNORECASE)
_GROUP_IS_FULL = re.compile(r"\w*(GrpSubmitJob|MaxSubmitJobsPerAccount)\w*", re.IGNORECASE)
_SHARE_IS_FULL = re.compile(r"Max_?SubmitJob", re.IGNORECASE)
_MAY_PASS = (_PARTITION_IS_SHUT, _GROUP_IS_FULL, _SHARE_IS_FULL)
_REFUSED_PAUSE = 10
_BACKLOG_PAUSE = 3
"""The seconds allowed for Slurm's controller, after an outage, to hear the waiting requests."""
_SBATCH_GRACE = 10
"""The seconds that an sbatch under way may take to answer, once the run is stopping."""


@dataclass
class Submission:
    """One job's sbatch command, with what it takes to submit that exactly once."""

    request: Request
    sbatch: str
    """The sbatch command as shell text, without the job's script."""
    comment: str
    """The Slurm comment that tells this submission from the run's others."""
    marker: Path
    """The file that the job leaves if it succeeds, since Slurm may forget it before we ask."""
    log: Path
    """The path of Slurm's log, with %j for the job's number."""
    _lost: int = 0
    """The number of this submission's sbatch calls that were given up for lost."""
    _in_doubt: bool = False

    def rehearse(self, caller: Caller) -> None:
        """Try the submission with `sbatch --test-only`, and raise if Slurm would refuse it.

        A site's sbatch may know no such trials, so a failure of unclear cause is let pass.
        """
        trial = ["sh", "-c", f"exec {self.sbatch} --test-only --wrap=true"]
        try:
            caller.patiently(lambda: caller.call(trial))
        except SlurmError as error:
            about = topic(str(error))
            # While nodes are down, a trial fails and a real job waits for them.
            doubtful = about is None or (about == "size" and self.request.may_await_nodes)
            may_pass = any(refusal.search(str(error)) for refusal in _MAY_PASS)
            if error.is_passing or not (doubtful or may_pass):
                raise self._explained(error) from None

    def submit(self, caller: Caller, queue: Queue, script: str, on_stdin: bool) -> JobId:
        """Submit the job and return its id, waiting out an outage or a refusal that will pass."""
        had_jobs = True
        while True:
            try:
                return caller.patiently(lambda: self._send(caller, queue, script, on_stdin))
            except SlurmError as error:
                if not (wait := self._worth_waiting(str(error), had_jobs)):
                    raise self._explained(error) from None
            caller.remind(wait)
            caller.pause(_REFUSED_PAUSE)
            had_jobs = self._user_has_jobs(caller)

    def _worth_waiting(self, complaint: str, had_jobs: bool) -> str:
        """Return the line to show while waiting out this refusal, or "" if it will not pass."""
        if _PARTITION_IS_SHUT.search(complaint):
            return (
                f"The partition {self.request.partition} takes no jobs for now; waiting until it "
                f"does. To use another, stop the run and {self.request.mend('partition')}."
            )
        if limit := _GROUP_IS_FULL.search(complaint):
            return (
                f"Slurm takes no more jobs from your account or QOS for now ({limit[0]}); "
                "waiting for some to end."
            ) * (not self.request.is_barred)
        # With no job of this user's in the queue, waiting would free no place.
        return (
            "Slurm takes no more jobs from you for now; waiting for some to end. "
            "A lower `jobs` in the profile avoids this."
        ) * bool(had_jobs and _SHARE_IS_FULL.search(complaint))

    def _user_has_jobs(self, caller: Caller) -> bool:
        ask = ["squeue", "--me", "--all", "--noheader", "--format=%i|%T"]
        ask += on_cluster(self.request.cluster)
        return bool(caller.patiently(lambda: caller.rows(ask, 2), reads_only=True))

    @property
    def _label(self) -> str:
        return self.comment + f".{self._lost}" * bool(self._lost)

    @property
    def _ticket(self) -> Path:
        """The file in which the job writes its number as it starts.

        A folder in its place tells the job to leave at once.
        """
        return self.marker.with_suffix(f".{self._lost}")

    def _send(self, caller: Caller, queue: Queue, script: str, on_stdin: bool) -> JobId:
        """Call sbatch once, unless an earlier call that seemed to fail has queued the job."""
        if self._in_doubt and (job := self._find_or_revoke(caller, queue)):
            return job
        ticket = shlex.quote(str(self._ticket))
        script = f"echo $SLURM_JOB_ID 2>/dev/null >{ticket}; [ -d {ticket} ] && exit; {script}"
        ending = "/dev/stdin" if on_stdin else f"--wrap={shlex.quote(script)}"
        command = ["sh", "-c", f"exec {self.sbatch} --comment={shlex.quote(self._label)} {ending}"]
        try:
            said = caller.call(command, f"#!/bin/sh\n{script}\n" * on_stdin, _SBATCH_GRACE).strip()
        except SlurmError as error:
            self._in_doubt = error.is_passing
            raise
        named = re.search(r"^\d+;(\S+)$", said, re.MULTILINE)
        cluster = named[1] if named else self.request.cluster
        queue.enter(cluster)
        return JobId(cluster, validate_or_get_slurm_job_id(said.partition(";")[0], said))

    def _find_or_revoke(self, caller: Caller, queue: Queue) -> JobId | None:
        """Find the job of an sbatch that timed out, or else make sure that it never runs.

        Slurm may have heard that sbatch all the same, or may hear it yet.
        """
        for pause in (0, _BACKLOG_PAUSE):
            caller.pause(pause)
            for entry in queue.entries(caller):
                if entry.comment == self._label:
                    return entry.id
        try:
            self._ticket.mkdir()
        except FileExistsError:
            caller.pause(_BACKLOG_PAUSE)  # it may be writing
            return JobId(self.request.cluster, self._ticket.read_text().strip())
        self._lost, self._in_doubt = self._lost + 1, False
        return None

    def _explained(self, error: SlurmError) -> InputError:
        return unreachable(error) if error.is_passing else self.request.refusal(str(error))


def unreachable(error: SlurmError) -> InputError:
    """Return the error for the user when Slurm does not answer, or cannot be used here."""
    if error.is_passing:
        return InputError(f"Slurm still does not answer ({error}); run this again when it does")
    return InputError(
        f"the profile submits to Slurm, which cannot be used here ({error}); run this on a login "
        "node, with the site's Slurm module or SLURM_CONF, or leave out --profile"
    )
