"""Checking what a job asks of a site, and naming the profile key to change if it is refused."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from rimsweep._cluster.site import Limit, Partition, Site
from rimsweep._errors import InputError

_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|(QOS|Assoc)Max\w*Per(Job|Node)|BadConstraints|InvalidQOS|QOSNotAllowed"
    r"|InvalidAccount|AccountNotAllowed|Job's (account|QOS) not (known|permitted)"
    r"|QOSMin|MaxMemPerLimit"
)
_TOPICS = {
    "time": r"time ?limit|WallDuration",
    "account": r"invalid ?account|account ?not|account (is )?required|denies|Assoc\w*Submit",
    "qos": r"invalid ?qos|qos ?not|QOSMin|QOS\w*Submit|SubmitJobsPerAccount",
    "constraint": r"feature|constraint",
    "slurm-reservation": r"reservation",
    "size": r"node config|memory|processors|cpu count|node count|(Cpu|Mem|Node)\w*Per",
    "partition": r"partition",
}
"""The patterns that tell what a complaint of Slurm's is about. The first to match counts."""
_ANY_POLICY = re.compile(r"Job violates accounting/QOS policy \(.*?\)")
"""The list of all limits, which Slurm adds to its complaint about any one of them."""


def may_never_start(reason: str) -> bool:
    """Whether a job would wait for good if this pending reason were true and stayed so."""
    return bool(_NEVER_STARTS.match(reason))


def topic(complaint: str) -> str | None:
    complaint = _ANY_POLICY.sub("", complaint)
    found = (name for name, words in _TOPICS.items() if re.search(words, complaint, re.IGNORECASE))
    return next(found, None)


def _choices(names: Iterable[str], otherwise: str) -> str:
    listed = ", ".join(sorted(names))
    return f"choose from {listed}" if listed else otherwise


@dataclass(frozen=True)
class Request:
    """The partition, account, QOS, time and memory that one job asks of a site."""

    site: Site
    cluster: str
    rule: str
    partition: str
    account: str
    qos: str
    minutes: int
    megabytes: int = 0
    """The memory of the job, or of each of its CPUs."""
    tasks: int = 1

    @cached_property
    def _partitions(self) -> list[Partition]:
        return [p for p in self.site.partitions.values() if p.name in self.partition.split(",")]

    def _limit_in(self, partition: Partition) -> Limit | None:
        return self.site.limit(partition, self.account, self.qos)

    @cached_property
    def limit(self) -> Limit | None:
        """The time limit on this job, if any: the longest among the partitions that it names."""
        limits = [self._limit_in(partition) for partition in self._partitions]
        return None if None in limits else max(filter(None, limits), default=None)

    @property
    def may_await_nodes(self) -> bool:
        """Whether nodes are down without which the job may not fit, or the site does not tell."""
        return not self._partitions or any(
            p.nodes_up < p.nodes
            and self.tasks <= p.nodes * p.cpus
            and self.megabytes <= p.megabytes
            for p in self._partitions
        )

    @property
    def is_barred(self) -> bool:
        """Whether the site now allows this account or QOS no job at all."""
        site = self.site.afresh()  # an account may be closed during a run
        return any(site.bars(p, self.account, self.qos) for p in self._partitions)

    def is_bound_by(self, reason: str) -> bool:
        """Whether a pending reason is to be believed once it has lasted.

        Without accounting, Slurm 23.11 and later show InvalidAccount for healthy jobs, for as long
        as they wait. A job with several partitions shows the reason of only one.
        """
        if reason == "InvalidAccount":
            return bool(self.site.accounts)
        return len(self._partitions) < 2

    def _most_megabytes_in(self, partition: Partition) -> float:
        """Return the largest `megabytes` that a partition, the QOS and the account allow."""
        most = self.site.memory_limits(partition, self.account, self.qos)
        # Slurm meets a request above the limit for one CPU by giving each task more CPUs.
        cpus = max(math.ceil(self.megabytes / most.cpu), 1)
        on_a_node = min(self.tasks, partition.cpus or 1)
        return min(most.cpu * cpus, most.node / on_a_node, most.job / self.tasks)

    def grown(self, timeouts: int, out_of_memory: int) -> "Request":
        """Return the request for a retry, with more of what the job has run out of.

        It grows only as far as the site allows.
        """
        minutes, megabytes = self.minutes * 2**timeouts, self.megabytes * 1.5**out_of_memory
        if out_of_memory and self._partitions:
            megabytes = min(megabytes, max(map(self._most_megabytes_in, self._partitions)))
        return replace(
            self,
            minutes=min(minutes, self.limit.minutes) if self.limit else minutes,
            megabytes=max(int(megabytes), self.megabytes),
        )

    def check(self) -> None:
        """Refuse an unknown partition, an account that cannot be used, or too long a time.

        Slurm itself accepts most of these mistakes, and leaves the job pending.
        """
        for name in filter(None, self.partition.split(",")):
            if self.site.partitions and name not in self.site.partitions:
                raise InputError(f"the partition {name!r} does not exist; {self.mend('partition')}")
        if self.account and not self._may_charge(self.account.lower()):
            where = f" in partition {self.partition}" * bool(self.partition)
            raise InputError(
                f"you cannot use the account {self.account!r}{where}; {self.mend('account')}"
            )
        if self.limit and self.minutes > self.limit.minutes:
            raise InputError(
                f"a {self.rule} job asks for {self.minutes} minutes, but {self.limit.source} "
                f"allows {self.limit.minutes}; {self.mend('time')}"
            )

    def _admits(self, partition: Partition, account: str) -> bool:
        """Whether a partition takes jobs from this account.

        A sub-account of a listed one counts, as in recent Slurm. An older Slurm will refuse it
        itself.
        """
        if not (allowed := partition.accounts("AllowAccounts")):
            return account not in partition.accounts("DenyAccounts")
        lineage = self.site.lineage(account)
        is_hidden = account in self.site.accounts and "root" not in lineage
        return is_hidden or bool(lineage & allowed)

    def _may_charge(self, account: str) -> bool:
        admitted = [self._admits(partition, account) for partition in self._partitions]
        return account in (self.site.accounts or {account}) and any(admitted or [True])

    def _other_accounts(self) -> Iterable[str]:
        listed = (name for p in self._partitions for name in p.accounts("AllowAccounts"))
        return filter(
            self._may_charge, (self.site.accounts or set(listed)) - {self.account.lower()}
        )

    def _other_partitions(self) -> list[Partition]:
        return [
            p
            for p in self.site.partitions.values()
            if p.is_offered
            and p.name != self.partition
            and (not self.account or self._admits(p, self.account.lower()))
        ]

    def _other_qos(self) -> list[str]:
        return self.site.qos_for(self.partition, self.account, self.minutes)

    def _mend_time(self) -> str:
        """Say how the profile can be changed so that the job fits a time limit."""
        mends, limits = [], {p.name: self._limit_in(p) for p in self._other_partitions()}
        others = [
            f"{name} ({f'{limit.minutes} minutes' if limit else 'no limit'})"
            for name, limit in limits.items()
            if limit is None or limit.minutes >= self.minutes
        ]
        if others:
            mends.append(f"set slurm_partition to {' or '.join(others)}")
        longer_qos = self._other_qos()
        if longer_qos and self.limit and self.limit.source.startswith("QOS"):
            mends.append(f"set qos to {' or '.join(longer_qos)}")
        most = f" of at most {self.limit.minutes}" if self.limit else " that the site allows"
        mends.append(f"give {self.rule} a runtime{most} under set-resources")
        resumes = ", with more retries, each of which resumes" * (
            self.rule in ("search", "polish", "rehearse")
        )
        return f"in the profile, {', or '.join(mends)}{resumes}"

    def mend(self, about: str | None) -> str:
        """Say which profile key to change for a complaint about this topic, and to what values."""
        if about == "time":
            return self._mend_time()
        if about == "partition":
            choices = _choices((p.name for p in self._other_partitions()), "no other is open")
            return f"set slurm_partition in the profile: {choices}"
        if about == "account":
            choices = _choices(self._other_accounts(), "your site can tell you which you have")
            return f"set slurm_account in the profile: {choices}"
        if about == "qos":
            choices = _choices(self._other_qos(), "your site can tell you its names")
            return f"set qos or slurm-qos in the profile: {choices}"
        if about == "size":
            sizes = "".join(
                f" ({p.name} has {p.nodes} nodes of up to {p.cpus} CPUs and {p.megabytes} MB)"
                for p in self._partitions
            )
            keys = "tasks (or --ranks) or mem_mb_per_cpu" if self.rule == "sample" else "mem_mb"
            return (
                f"in the profile, lower {keys} of {self.rule} under set-resources, "
                f"or change slurm_partition{sizes}"
            )
        return f"check {about or 'what the site requires against the settings'} in the profile"

    def refusal(self, complaint: str) -> InputError:
        return InputError(
            f"Slurm refuses a {self.rule} job ({complaint}); {self.mend(topic(complaint))}"
        )
