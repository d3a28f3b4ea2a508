"""Asking a cluster what it allows this user: partitions, accounts, time and memory."""

import getpass
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

from snakemake_executor_plugin_slurm.utils import time_to_seconds

from rimsweep._cluster.commands import Caller, SlurmError, on_cluster


def _minutes(text: str) -> int | None:
    """Convert one of Slurm's time limits to minutes, or to None if there is no limit."""
    return int(time_to_seconds(text)) // 60 or None


def _number(text: str) -> int:
    """Read a count that Slurm has printed, or return 0 if the text is none.

    sinfo adds a plus to the least of several values.
    """
    return int(text.rstrip("+")) if text.rstrip("+").isdigit() else 0


def _megabytes(resources: str) -> float:
    """Return the memory in a list such as `cpu=4,mem=1.50G`, or infinity if it has none."""
    found = re.search(r"(?:^|,)mem=([\d.]+)([KMGTP]?)", resources)
    return float(found[1]) * 1024 ** ("KMGTP".index(found[2] or "M") - 1) if found else math.inf


def _first_set(limits: Iterable[float]) -> float:
    return next(filter(math.isfinite, limits), math.inf)


@dataclass
class Partition:
    name: str
    is_default: bool
    is_offered: bool
    """Whether the partition takes jobs now and is shown to this user. A hidden one may be named."""
    minutes: int | None
    nodes: int = 0
    nodes_up: int = 0
    cpus: int = 0
    megabytes: int = 0
    details: dict[str, str] = field(default_factory=dict)

    def accounts(self, key: str) -> set[str]:
        """Return the accounts that the partition lists under AllowAccounts or DenyAccounts."""
        return set(self.details.get(key, "all").lower().split(",")) - {"all"}


class Association(NamedTuple):
    """Slurm's record of what this user may do under one account, as sacctmgr prints it."""

    account: str = ""
    partition: str = ""
    wall: str = ""
    qos: str = ""
    default_qos: str = ""
    default_account: str = ""
    most_jobs: str = ""
    per_node: str = ""
    per_job: str = ""
    per_group: str = ""

    @property
    def usual_qos(self) -> str:
        """The QOS that a job gets if it names none."""
        return self.default_qos or (self.qos if self.qos and "," not in self.qos else "normal")


class Qos(NamedTuple):
    """The limits of one of Slurm's qualities of service (QOS)."""

    minutes: int | None = None
    flags: str = ""
    is_barred: bool = False
    megabytes: tuple[float, ...] = ()
    """The limits on memory for a node, a job, all jobs, a user and an account."""


class MemoryLimits(NamedTuple):
    """The most megabytes that a job may have for each CPU, on each node, and in all."""

    cpu: float
    node: float
    job: float


class Limit(NamedTuple):
    """A limit on a job's time, with the partition, QOS or account that sets it."""

    minutes: int
    source: str


class Site:
    """One cluster's partitions, accounts and limits, as far as Slurm tells them to this user.

    Many sites keep no accounts, or hide them or their partitions. Then Slurm alone judges a job.
    """

    def __init__(self, caller: Caller, cluster: str) -> None:
        self._caller, self._cluster = caller, cluster
        ask = ["sinfo", "--all", "--noheader", "--exact", "--format=%P|%a|%l|%F|%c|%m"]
        rows = caller.patiently(lambda: caller.rows([*ask, *on_cluster(cluster)], 6))
        shown = self._optional(1, "sinfo", "--noheader", "--format=%P", *on_cluster(cluster))
        self.partitions: dict[str, Partition] = {}
        for marked, state, limit, counts, cpus, megabytes in rows:
            name, is_offered = marked.rstrip("*"), state in ("up", "down") and [marked] in shown
            blank = Partition(name, marked != name, is_offered, _minutes(limit))
            partition = self.partitions.setdefault(name, blank)
            by_state = list(map(_number, counts.split("/")))  # busy, idle, other, and all
            partition.nodes += by_state[-1]
            partition.nodes_up += sum(by_state[:2])
            partition.cpus = max(partition.cpus, _number(cpus))
            partition.megabytes = max(partition.megabytes, _number(megabytes))
        show = "scontrol", "--all", "--oneliner", *on_cluster(cluster), "show", "partition"
        for [line] in self._optional(1, *show):
            details = dict(word.split("=", 1) for word in line.split() if "=" in word)
            if found := self.partitions.get(details.get("PartitionName", "")):
                found.details = details
                found.is_offered &= details.get("Hidden") != "YES"  # an operator is shown all

    def afresh(self) -> "Site":
        return Site(self._caller, self._cluster)

    def _optional(self, columns: int, *words: str) -> list[list[str]]:
        """Return the rows that a Slurm command prints, or none if it fails."""
        with suppress(SlurmError):
            return self._caller.rows(words, columns, least=1)
        return []

    @property
    def default_partition(self) -> str:
        return next((p.name for p in self.partitions.values() if p.is_default), "")

    def _of_this_cluster(self, columns: str, *what: str) -> list[list[str]]:
        """Ask sacctmgr for these columns, and return the rows that are about this cluster.

        One database serves all of a site's clusters. If no row names this one, all are returned.
        """
        ask = "sacctmgr", "-n", "-P", *what, f"format=cluster,{columns}"
        rows = self._optional(columns.count(",") + 2, *ask)
        if not rows:
            return []
        wanted = (self._cluster or self._configuration.get("ClusterName", "")).split(",")
        return [row[1:] for row in [row for row in rows if row[0] in wanted] or rows]

    @cached_property
    def _associations(self) -> list[Association]:
        columns = "account,partition,maxwall,qos,defaultqos,defaultaccount,grpsubmit"
        columns += ",maxtrespernode,maxtres,grptres"
        rows = self._of_this_cluster(columns, "-s", "list", "user", getpass.getuser())
        return [Association(*row) for row in rows if row[0]]

    @cached_property
    def _tree(self) -> dict[str, tuple[str, str]]:
        """Each account's parent, and the most jobs that it may have in the queue."""
        rows = self._of_this_cluster("account,user,parentname,grpsubmit", "list", "associations")
        return {account: (parent, most) for account, user, parent, most in rows if not user}

    def lineage(self, account: str) -> set[str]:
        """Return an account and those above it, up to `root` unless the site hides some."""
        found = set()
        while account and account not in found:
            found.add(account)
            account = self._tree.get(account, ("", ""))[0]
        return found

    @cached_property
    def _configuration(self) -> dict[str, str]:
        lines = self._optional(1, "scontrol", *on_cluster(self._cluster), "show", "config")
        pairs = (line.partition("=") for [line] in lines)
        return {key.strip(): value.strip() for key, _, value in pairs}

    @cached_property
    def accounts(self) -> set[str]:
        """The accounts that this user may charge, or none if the site does not tell."""
        shares = "sshare", "-U", "--noheader", "--format=Account%256", *on_cluster(self._cluster)
        names = [a.account for a in self._associations] or [
            name for [name] in self._optional(1, *shares)
        ]
        return {name.lower() for name in names}

    @cached_property
    def _qos(self) -> dict[str, Qos]:
        ask = "sacctmgr", "-n", "-P", "list", "qos"
        columns = "name,maxwall,flags,grpsubmit,maxsubmitjobspa"
        columns += ",maxtrespernode,maxtres,grptres,maxtresperuser,maxtresperaccount"
        rows = self._optional(columns.count(",") + 1, *ask, f"format={columns}")
        return {
            name: Qos(_minutes(wall), flags, "0" in (jobs, shared), tuple(map(_megabytes, most)))
            for name, wall, flags, jobs, shared, *most in rows
        }

    def _association(self, partition: str, account: str) -> Association:
        fitting = [
            found
            for found in self._associations
            if found.account == (account.lower() or found.default_account)
            and found.partition in (partition, "")
        ]
        return max(fitting, key=lambda found: found.partition, default=Association())

    def _qos_of(self, partition: Partition, account: str, qos: str) -> list[tuple[str, Qos]]:
        """Return the name and limits of the partition's QOS, and then those of the job's own."""
        own = qos.lower() or self._association(partition.name, account).usual_qos
        return [(n, self._qos.get(n, Qos())) for n in (partition.details.get("QoS", ""), own)]

    def limit(self, partition: Partition, account: str, qos: str) -> Limit | None:
        """Find the limit on a job's time in a partition, by Slurm's order of precedence."""
        both = self._qos_of(partition, account, qos)
        walls, flags = [(each.minutes, f"QOS {name}") for name, each in both], both[1][1].flags
        if "OverPartQOS" in flags:
            walls.reverse()
        association = self._association(partition.name, account)
        walls.append((_minutes(association.wall), f"account {association.account}"))
        limits = [Limit(minutes, source) for minutes, source in walls if minutes][:1]
        if partition.minutes and "PartitionTimeLimit" not in flags:
            limits.append(Limit(partition.minutes, f"partition {partition.name}"))
        return min(limits, default=None)

    def memory_limits(self, partition: Partition, account: str, qos: str) -> MemoryLimits:
        """Find the limits on a job's memory, each by Slurm's order of precedence."""
        both = [each for _, each in self._qos_of(partition, account, qos)]
        if "OverPartQOS" in both[1].flags:
            both.reverse()
        own = self._association(partition.name, account)
        last = map(_megabytes, (own.per_node, own.per_job, own.per_group))
        kinds = zip_longest(*(each.megabytes for each in both), last, fillvalue=math.inf)
        node, *in_all = map(_first_set, kinds)
        # A partition's limit, of either kind, replaces the cluster's.
        configured = (
            [_number(keys.get(key, "")) or math.inf for key in ("MaxMemPerCPU", "MaxMemPerNode")]
            for keys in (partition.details, self._configuration)
        )
        cpu, most = next((pair for pair in configured if min(pair) < math.inf), [math.inf] * 2)
        return MemoryLimits(cpu, min(node, most, partition.megabytes or math.inf), min(in_all))

    def bars(self, partition: Partition, account: str, qos: str) -> bool:
        """Whether a shared limit allows no job at all, which is how sites close an account."""
        association = self._association(partition.name, account)
        above = (self._tree.get(name, ("", ""))[1] for name in self.lineage(association.account))
        return "0" in (association.most_jobs, *above) or any(
            each.is_barred for _, each in self._qos_of(partition, account, qos)
        )

    def qos_for(self, partition: str, account: str, minutes: int) -> list[str]:
        """List each QOS that the account may use and that allows a job of so many minutes."""
        granted = self._association(partition, account).qos
        return [
            name
            for name, qos in self._qos.items()
            if (qos.minutes or minutes) >= minutes and (not granted or name in granted.split(","))
        ]
