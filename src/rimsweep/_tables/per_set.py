"""The rows that one scored set adds to each table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rimsweep._measures import ranks, rim
from rimsweep._measures.arim import arims
from rimsweep._seeds import stream
from rimsweep._storage.controllers import Controllers
from rimsweep._storage.samples import Scored
from rimsweep._systems.protocol import System

_CHUNK_ROWS = 20_000
_ECDF_STEPS = 1000
_SPREAD = ("std_error", "variance", "worst", "yield_95", "yield_98")


def _frame(scored: Scored, columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(scored.columns | columns)


def distinct(scored: Scored) -> float:
    """Count the set's controllers that are not near-copies of a better one.

    The count is NaN for a measured set, of which only the samples are known.
    """
    if (found := scored.controllers) is None or scored.system is None:
        return np.nan
    # A set from a search is best first already. One from a user's file has no objective values.
    merit = found.fidelity if np.isnan(found.objective).all() else np.zeros(len(found.points))
    return len(scored.system.distinct_rows(found.points[np.argsort(-merit, kind="stable")]))


def rim_rows(
    scored: Scored, orders: Sequence[float], further: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield a set's rows of `rim.csv` in chunks: the measures of each controller at each level.

    `further` names the measures that only some sets have, but that the table has columns for.
    """
    levels = len(scored.sigmas)
    step = _CHUNK_ROWS // levels + 1
    for start in range(0, len(scored.labels), step):
        rows = slice(start, start + step)
        labels, counts = scored.labels[rows], scored.counts[rows].ravel()
        sigmas, mean = np.tile(scored.sigmas, len(labels)), scored.rims[rows].ravel()
        exact = (sigmas == 0) & (scored.controllers is not None)
        columns: dict[str, Any] = {"controller": np.repeat(labels, levels), "sigma_sim": sigmas}
        for order in dict.fromkeys([1, *orders]):
            name, prefix = ("rim", "") if order == 1 else (rim.order_name(order),) * 2
            value = scored.measures[name][rows].ravel()
            columns[name] = value
            for end, bound in zip(
                ("low", "high"), rim.rim_interval(value, counts, order), strict=True
            ):
                columns[f"{prefix}_{end}".lstrip("_")] = np.where(exact, value, bound)
        if 1 in orders:
            columns[rim.order_name(1)] = mean
        columns |= {name: scored.measures[name][rows].ravel() for name in _SPREAD}
        columns |= {
            "samples": counts,
            "dkw": rim.dkw_band(counts),
            "paper_bound": rim.paper_bound(counts),
        }
        for name in further:
            columns[name] = (
                scored.measures[name][rows].ravel() if name in scored.measures else np.nan
            )
        yield _frame(scored, columns)


def arim_rows(scored: Scored, seed: int, different: float) -> pd.DataFrame:
    value, low, high = np.transpose(arims(scored.rims, stream(seed, "bootstrap", scored.name)))
    columns = {"sigma_sim": scored.sigmas, "arim": value, "low": low, "high": high}
    return _frame(scored, columns | {"distinct": different, "controllers": len(scored.labels)})


def mean_arim(scored: Scored, seed: int, different: float) -> dict[str, Any]:
    """Return a set's ARIM averaged over the noise levels, with its interval over controllers."""
    rng = stream(seed, "bootstrap", scored.name)
    value, low, high = arims(scored.rims.mean(axis=1, keepdims=True), rng)[0]
    counts = {"distinct": different, "controllers": len(scored.labels)}
    return scored.columns | {"mean_arim": value, "low": low, "high": high} | counts


def tau_rows(scored: Scored, alpha: float) -> pd.DataFrame:
    """Return Kendall's τ̃ between the set's rankings at every pair of noise levels."""
    levels, sigmas = np.ascontiguousarray(scored.rims.T), scored.sigmas
    found = [ranks.taus_b(ranks.ordinal_bins(values, alpha), levels) for values in levels]
    tau, p_value = np.concatenate(found, axis=1)
    sigma_i, sigma_j = np.repeat(sigmas, len(sigmas)), np.tile(sigmas, len(sigmas))
    note = np.where(np.isnan(tau), "undefined: all controllers have the same RIM at one level", "")
    return _frame(
        scored,
        {"sigma_i": sigma_i, "sigma_j": sigma_j, "tau": tau, "p_value": p_value, "note": note},
    )


def _roles(scored: Scored) -> tuple[np.ndarray, np.ndarray]:
    """Return each controller's rank from 1, and its role: "best", "median" or "".

    A controller that is both the best and the median is called the best.
    """
    order = ranks.robustness_order(scored.rims)
    roles = np.full(len(order), "", dtype=object)
    roles[order[(len(order) - 1) // 2]] = "median"
    roles[order[0]] = "best"
    return np.argsort(order) + 1, roles


def controller_columns(system: System, found: Controllers, names: Sequence[str]) -> dict[str, Any]:
    """Return the columns that describe these controllers, led by their noiseless fidelity.

    `names` are the columns of all systems that share the table. Those of other systems are NaN.
    """
    own = system.table_columns(found.points)
    return {"fidelity": found.fidelity} | {name: own.get(name, np.nan) for name in names or own}


def ranking_rows(
    scored: Scored, described: Sequence[str], names: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return a set's rows of `ranking.csv`: each controller's rank, role and mean RIM."""
    rank, roles = _roles(scored)
    columns: dict[str, Any] = {"controller": scored.labels}
    if names:
        columns["name"] = [names[row] for row in scored.labels]
    columns |= {"rank": rank, "role": roles, "rank_sum": ranks.rank_sums(scored.rims)}
    columns["mean_rim"] = scored.rims.mean(axis=1)
    if scored.controllers is not None and scored.system is not None:
        columns |= controller_columns(scored.system, scored.controllers, described)
    return _frame(scored, columns)


def ecdf_rows(scored: Scored) -> pd.DataFrame:
    """Return a set's rows of `ecdf.csv`: the steps of its fidelities' ECDFs, with their bands.

    A measured set gives every controller at every level. A simulated set gives only its best and
    median controllers, at the highest level.
    """
    roles, cells = _roles(scored)[1], scored.cells
    if scored.preview is not None:
        cells = {(int(row), -1): scored.preview[row] for row in np.flatnonzero(roles != "")}
    parts = []
    for (row, level), samples in cells.items():
        curve = np.column_stack(rim.ecdf(samples))
        steps = np.linspace(0, len(curve) - 1, min(len(curve), _ECDF_STEPS)).round().astype(int)
        parts.append(np.column_stack([np.full((len(steps), 2), (row, level)), curve[steps]]))
    table = np.concatenate(parts)
    rows, levels = table[:, :2].astype(int).T
    columns = {
        "controller": scored.labels[rows],
        "role": roles[rows],
        "sigma_sim": scored.sigmas[levels],
    }
    return _frame(
        scored,
        columns | dict(zip(("fidelity", "ecdf", "low", "high"), table[:, 2:].T, strict=True)),
    )


def snapshot_rows(scored: Scored, seed: int, every: int | None = None) -> pd.DataFrame:
    """Return a search's mean ARIM at each snapshot, as rows of `long_runs.csv` or `snapshots.csv`.

    `every` is the calls between a long run's snapshots, which are numbered. A snapshot taken before
    there was any candidate has no row.
    """
    rows = []
    for calls in np.unique(scored.labels):
        snapshot = scored.subset(scored.labels == calls)
        moment = {"snapshot": calls // (every or 1) - 1, "calls": calls}
        rows.append(mean_arim(snapshot, seed, distinct(snapshot)) | moment)
    measures = ["mean_arim", "low", "high", "distinct", "controllers"]
    moments = ["snapshot", "calls"] if every else ["calls"]
    return pd.DataFrame(rows, columns=[*scored.columns, *moments, *measures])
