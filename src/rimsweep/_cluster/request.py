"""What a job asks of a site, and one line on which profile key to change if it cannot have it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from rimsweep._cluster.site import Limit, Partition, Site
from rimsweep._errors import InputError

_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|(QOS|Assoc)Max\w*Per(Job|Node)|BadConstraints|InvalidQOS|QOSNotAllowed"
    r"|InvalidAccount|AccountNotAllowed|Job's (account|QOS) not (known|permitted)"
)
_TOPICS = {
    "time": r"time ?limit|WallDuration",
    "account": r"invalid ?account|account ?not|account (is )?required|denies|AssocMaxSubmit",
    "qos": r"invalid ?qos|qos ?not",
    "constraint": r"feature|constraint",
    "slurm-reservation": r"reservation",
    "size": r"node config|memory|processors|cpu count|node count|(Cpu|Mem|Node)\w*Per",
    "partition": r"partition",
}
"""What Slurm's complaint is about. The first to match counts."""
_ANY_POLICY = re.compile(r"Job violates accounting/QOS policy \(.*?\)")
"""Slurm adds this list of all limits to whichever one it means."""


def never_starts(reason: str) -> bool:
    """Whether a job that is pending for this reason would wait for good."""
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
    site: Site
    cluster: str
    rule: str
    partition: str
    account: str
    qos: str
    minutes: int

    @cached_property
    def _partitions(self) -> list[Partition]:
        return [p for p in self.site.partitions.values() if p.name in self.partition.split(",")]

    def _limit_in(self, partition: Partition) -> Limit | None:
        return self.site.limit(partition.name, self.account, self.qos)

    @cached_property
    def limit(self) -> Limit | None:
        """A job with several partitions runs in whichever can take it."""
        limits = [self._limit_in(partition) for partition in self._partitions]
        return None if None in limits else max(filter(None, limits), default=None)

    @property
    def has_nodes_up(self) -> bool:
        return any(partition.nodes_up for partition in self._partitions)

    def check(self) -> None:
        """Slurm itself accepts most of these mistakes, and leaves the job pending."""
        usable = {name for name, found in self.site.partitions.items() if found.takes_jobs}
        for name in filter(None, self.partition.split(",")):
            if self.site.partitions and name not in usable:
                fault = "takes no jobs now" if name in self.site.partitions else "does not exist"
                raise InputError(f"the partition {name!r} {fault}; {self.mend('partition')}")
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

    def _accounts(self) -> set[str]:
        """The valid choices; empty if the site does not tell."""
        own, valid = self.site.accounts, set[str]()
        for partition in self._partitions:
            allowed = partition.accounts("AllowAccounts")
            # A listed account may be the parent of the user's.
            candidates = (own & allowed) or own or allowed
            valid |= candidates - partition.accounts("DenyAccounts")
        return valid if self._partitions else own

    def _may_charge(self, account: str) -> bool:
        valid = self._accounts()
        denied = [account in partition.accounts("DenyAccounts") for partition in self._partitions]
        return account in valid if valid else not (denied and all(denied))

    def _long_enough(self) -> list[str]:
        limits = {p.name: self._limit_in(p) for p in self.site.partitions.values() if p.takes_jobs}
        return [
            f"{name} ({f'{limit.minutes} minutes' if limit else 'no limit'})"
            for name, limit in limits.items()
            if limit is None or limit.minutes >= self.minutes
        ]

    def _mend_time(self) -> str:
        mends = []
        others = [name for name in self._long_enough() if name.split()[0] != self.partition]
        if others:
            mends.append(f"set slurm_partition to {' or '.join(others)}")
        longer_qos = self.site.qos_for(self.minutes)
        if longer_qos and self.limit and self.limit.source.startswith("QOS"):
            mends.append(f"set qos to {' or '.join(longer_qos)}")
        most = f" of at most {self.limit.minutes}" if self.limit else " that the site allows"
        mends.append(f"give {self.rule} a runtime{most} under set-resources")
        resumes = ", with more retries, each of which resumes" * (self.rule == "search")
        return f"in the profile, {', or '.join(mends)}{resumes}"

    def mend(self, about: str | None) -> str:
        """The profile key behind one of the topics, and its valid values."""
        if about == "time":
            return self._mend_time()
        if about == "partition":
            usable = (name for name, found in self.site.partitions.items() if found.takes_jobs)
            return (
                f"set slurm_partition in the profile: {_choices(usable, 'none is listed as open')}"
            )
        if about == "account":
            choices = _choices(self._accounts(), "your site can tell you which you have")
            return f"set slurm_account in the profile: {choices}"
        if about == "qos":
            choices = _choices(self.site.qos_for(self.minutes), "your site can tell you its names")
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
