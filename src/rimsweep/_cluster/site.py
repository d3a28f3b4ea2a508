"""What a cluster allows this user: partitions, accounts and time limits."""

import getpass
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from snakemake_executor_plugin_slurm.utils import time_to_seconds

from rimsweep._cluster.commands import Caller, SlurmError, on_cluster


def _minutes(text: str) -> int | None:
    """None for no limit."""
    return int(time_to_seconds(text)) // 60 or None


def _number(text: str) -> int:
    """sinfo adds a plus to the least of several values."""
    return int(text.rstrip("+")) if text.rstrip("+").isdigit() else 0


@dataclass
class Partition:
    name: str
    is_default: bool
    takes_jobs: bool
    minutes: int | None
    nodes: int = 0
    nodes_up: int = 0
    cpus: int = 0
    megabytes: int = 0
    details: dict[str, str] = field(default_factory=dict)

    def accounts(self, key: str) -> set[str]:
        """Those listed under AllowAccounts or DenyAccounts."""
        return set(self.details.get(key, "all").lower().split(",")) - {"all"}


class Association(NamedTuple):
    account: str
    partition: str
    wall: str
    default_qos: str
    default_account: str


class Limit(NamedTuple):
    minutes: int
    source: str


class Site:
    """Many sites keep no accounts, or hide them or their partitions. Then Slurm alone judges."""

    def __init__(self, caller: Caller, cluster: str) -> None:
        self._caller, self._cluster = caller, cluster
        ask = ["sinfo", "--all", "--noheader", "--exact", "--format=%P|%a|%l|%F|%c|%m"]
        rows = caller.patiently(lambda: caller.rows([*ask, *on_cluster(cluster)], 6))
        self.partitions: dict[str, Partition] = {}
        for marked, state, limit, counts, cpus, megabytes in rows:
            name, takes_jobs = marked.rstrip("*"), state in ("up", "down")
            blank = Partition(name, marked != name, takes_jobs, _minutes(limit))
            partition = self.partitions.setdefault(name, blank)
            by_state = list(map(_number, counts.split("/")))  # busy, idle, other, and all
            partition.nodes += by_state[-1]
            partition.nodes_up += sum(by_state[:2])
            partition.cpus = max(partition.cpus, _number(cpus))
            partition.megabytes = max(partition.megabytes, _number(megabytes))
        show = "scontrol", "--all", "--oneliner", *on_cluster(cluster), "show", "partition"
        for [line] in self._optional(1, *show):
            details = dict(word.split("=", 1) for word in line.split() if "=" in word)
            if details.get("PartitionName") in self.partitions:
                self.partitions[details["PartitionName"]].details = details

    def _optional(self, columns: int, *words: str) -> list[list[str]]:
        with suppress(SlurmError):
            return self._caller.rows(words, columns, least=1)
        return []

    @property
    def default_partition(self) -> str:
        return next((p.name for p in self.partitions.values() if p.is_default), "")

    @cached_property
    def _associations(self) -> list[Association]:
        ask = "sacctmgr", "-n", "-P", "-s", "list", "user", getpass.getuser()
        columns = "format=account,partition,maxwall,defaultqos,defaultaccount,cluster"
        rows = self._optional(6, *ask, columns)
        wanted = self._cluster.split(",") if self._cluster else self._own_name() if rows else []
        here = [row for row in rows if row[5] in wanted] or rows
        return [Association(*row[:5]) for row in here if row[0]]

    def _own_name(self) -> list[str]:
        lines = self._optional(1, "scontrol", "show", "config")
        return [
            line.partition("=")[2].strip() for [line] in lines if line.startswith("ClusterName")
        ]

    @cached_property
    def accounts(self) -> set[str]:
        """Empty where the site does not tell."""
        shares = "sshare", "-U", "--noheader", "--format=Account%256", *on_cluster(self._cluster)
        names = [a.account for a in self._associations] or [
            name for [name] in self._optional(1, *shares)
        ]
        return {name.lower() for name in names}

    @cached_property
    def _qos(self) -> dict[str, tuple[int | None, str]]:
        ask = "sacctmgr", "-n", "-P", "list", "qos", "format=name,maxwall,flags"
        return {name: (_minutes(wall), flags) for name, wall, flags in self._optional(3, *ask)}

    def _association(self, partition: str, account: str) -> Association:
        fitting = [
            found
            for found in self._associations
            if found.account == (account.lower() or found.default_account)
            and found.partition in (partition, "")
        ]
        return max(fitting, key=lambda a: a.partition, default=Association("", "", "", "", ""))

    def limit(self, name: str, account: str, qos: str) -> Limit | None:
        """The longest job in a partition, by Slurm's order of precedence."""
        partition, association = self.partitions[name], self._association(name, account)
        qos = qos or association.default_qos or "normal"
        walls = [
            (self._qos.get(each, (None, ""))[0], f"QOS {each}")
            for each in (partition.details.get("QoS", ""), qos)
        ]
        flags = self._qos.get(qos, (None, ""))[1]
        if "OverPartQOS" in flags:
            walls.reverse()
        walls.append((_minutes(association.wall), f"account {association.account}"))
        limits = [Limit(minutes, source) for minutes, source in walls if minutes][:1]
        if partition.minutes and "PartitionTimeLimit" not in flags:
            limits.append(Limit(partition.minutes, f"partition {name}"))
        return min(limits, default=None)

    def qos_for(self, minutes: int) -> list[str]:
        return [name for name, (wall, _) in self._qos.items() if wall is None or wall >= minutes]
