import fcntl
import resource
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from commands import NO_OTHER_WRITES
from commands import rimsweep as command
from hypothesis import given
from hypothesis import strategies as st
from reference import ROOT, expm_fidelity, make_job
from results import qubit

import rimsweep
from rimsweep._point import Point
from rimsweep._search.runner import Search
from rimsweep._search.settings import SearchJob
from rimsweep._stages.consistency import Origin, check_consistent
from rimsweep._stages.search import run_search
from rimsweep._storage import checkpoint
from rimsweep._storage.atomic import replacing
from rimsweep._storage.controllers import read_set
from rimsweep._storage.samples import raw_blocks, read_scored
from rimsweep._storage.tables import read_table, write_table
from rimsweep._study import grid
from rimsweep._study.model import Study
from rimsweep._systems.network.model import Network

VERSION_1 = ROOT / "tests" / "formats" / "1"
CHECKPOINTED = make_job("ppo", 600, shortlist=20, settings={"hidden": 4, "environments": 4})


def test_version_1_sets_and_samples_open():
    stored = read_set(VERSION_1 / "set.h5")
    assert stored.point.path == "chain4_1-4/nelder-mead/train0.05_rep0"
    assert (stored.attributes["calls"], stored.attributes["format_version"]) == (1500, 1)
    exact = [expm_fidelity(stored.point.problem, x) for x in stored.controllers.points]
    np.testing.assert_allclose(stored.controllers.fidelity, exact, atol=1e-10)
    assert len(exact) == 5
    scored = read_scored(VERSION_1 / "samples.h5")
    blocks = list(raw_blocks(VERSION_1 / "samples.h5"))
    assert len(blocks) == len(scored.sigmas) == 2
    for rows, level, samples in blocks:
        np.testing.assert_allclose(scored.rims[rows, level], 1 - samples.mean(axis=1))


@pytest.mark.parametrize(
    ("name", "calls", "budget"),
    [
        ("1/checkpoint", "128", 600),
        ("2/checkpoint-lbfgs", "1,000", 5000),
        ("2/checkpoint-rim-lbfgs", "1,052", 5000),
        ("3/checkpoint-wide", "2,660", 9000),
        ("4/checkpoint-chip", "437", 1200),
    ],
)
def test_a_released_checkpoint_resumes(name, calls, budget, tmp_path, caplog):
    saved = shutil.copy(VERSION_1.parent / f"{name}.npz", tmp_path / "saved")
    with np.load(saved) as archive:
        job = SearchJob.model_validate_json(str(archive["settings"]))
    with caplog.at_level("INFO", "rimsweep"):
        run_search(job, tmp_path / "set.h5", saved, 60)
    assert f"Resuming from {saved} at {calls} calls." in caplog.messages
    assert budget - 32 < read_set(tmp_path / "set.h5").attributes["calls"] <= budget


def test_unreadable_hdf5_files_are_named(tmp_path):
    def refused(path, message):
        with pytest.raises(rimsweep.InputError, match=f"{path.name}.*{message}"):
            rimsweep.load_controllers(path)

    path, whole = tmp_path / "set.h5", (VERSION_1 / "set.h5").read_bytes()
    at = whole.index(read_set(VERSION_1 / "set.h5").controllers.fidelity.tobytes())
    for content in (b"", b"text", whole[:-100], whole[:at] + b"12345678" + whole[at + 8 :]):
        path.write_bytes(content)
        refused(path, "truncated, damaged or not HDF5")
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    refused(path, "format version 99.*upgrade")
    with h5py.File(path, "w") as file:
        file["biases"] = np.zeros((2, 4))
    refused(path, "other data")
    refused(VERSION_1 / "samples.h5", "of rimsweep samples")


def test_a_file_that_another_process_has_locked_still_opens(tmp_path):
    path = shutil.copy(VERSION_1 / "set.h5", tmp_path)
    with open(path) as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        assert len(rimsweep.load_controllers(path).time) == 5


@pytest.mark.parametrize("damage", ["cut", "flipped", "other settings", "pickle", "newer"])
def test_a_bad_checkpoint_is_set_aside(damage, tmp_path, caplog):
    saved, state = tmp_path / "saved", Search(CHECKPOINTED).state() | {"seconds": np.array(0.0)}
    settings = (
        make_job("ppo", 601).canonical() if damage == "other settings" else CHECKPOINTED.canonical()
    )
    if damage == "pickle":
        state["archive"] = np.array([print], dtype=object)
    checkpoint.save(saved, settings, state)
    content = saved.read_bytes()
    if damage == "newer":
        with saved.open("wb") as file:
            np.savez(file, format_version=2)
    elif damage in ("cut", "flipped"):
        flipped = content.replace(state["weights"].tobytes(), (state["weights"] + 1).tobytes())
        saved.write_bytes(content[:-50] if damage == "cut" else flipped)
    before = saved.read_bytes()
    run_search(CHECKPOINTED, tmp_path / "set.h5", saved, 60)
    assert "set aside" in caplog.text
    assert (tmp_path / "saved.set-aside-1").read_bytes() == before
    found = read_set(tmp_path / "set.h5").controllers.points
    np.testing.assert_array_equal(found, Search(CHECKPOINTED).finish().points)


@pytest.mark.parametrize("room", [100, 5000, 20_000])
def test_a_full_disk_spoils_no_finished_result(room, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    rimsweep.sample([0, 0], 1, 1, 2, sigma=1, samples=900)  # caches the kernels while there is room
    out = shutil.copy(VERSION_1 / "samples.h5", tmp_path / "samples.h5")
    job = grid.sample_job(Study(sampling={"samples": 900}), Network(3, 1, 3)).model_dump_json()
    words = "stage", "sample", out, "--job", job, "--controllers", VERSION_1 / "set.h5"
    said = command(*words, status=1, preexec_fn=limit, env=NO_OTHER_WRITES)
    assert f"{out}: File too large; free some space" in said
    assert "Traceback" not in said
    assert out.read_bytes() == (VERSION_1 / "samples.h5").read_bytes()
    assert list(tmp_path.iterdir()) == [out]


def test_samples_of_two_systems_of_one_name_are_not_pooled():
    points = [Point(qubit(duration=duration), "ppo", 0.0) for duration in (1, 2)]
    job = grid.sample_job(Study(), points[0].problem).stored()
    with pytest.raises(rimsweep.InputError, match=r"b and a do not belong .* system's hash is"):
        check_consistent([Origin(*named, job, None) for named in zip("ab", points, strict=True)])


def test_a_half_written_file_never_has_the_results_name(tmp_path):
    path = tmp_path / "table.csv"
    with replacing(path) as file:
        file.write(b"half")
        file.flush()
        [partial] = tmp_path.iterdir()
        assert not path.exists()
    # What a killed writer leaves behind goes with the next write.
    partial.with_name(partial.name.rsplit(".", 2)[0] + ".99999999.part").touch()
    with replacing(path) as file:
        file.write(b"whole")
    assert list(tmp_path.iterdir()) == [path]


@given(st.text("=+-@' \tNA07,\"é", min_size=1, max_size=6))
def test_names_are_never_formulas_and_read_back_unchanged(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_table(path, [pd.DataFrame({"algorithm": [name], "tau": [-0.5]})])
    as_opened = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert not as_opened["algorithm"][0].lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    assert as_opened["tau"][0] == "-0.5"
    assert read_table(path)["algorithm"][0] == name


@given(
    st.lists(
        st.tuples(
            st.floats().map(lambda value: value + 0.0),
            st.integers(-(2**62), 2**62),
            st.booleans(),
            st.none() | st.text('a ,"\né', max_size=4),
        ),
        max_size=8,
    )
)
def test_tables_are_spelt_as_pandas_would(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "spelt.csv"
    table = pd.DataFrame(rows, columns=["rim", "calls", "winner", 'a "note", too'])
    table["snapshot"] = table["calls"].astype("Int64").mask(table["winner"].astype(bool))
    write_table(path, [table[:3], table[3:]])
    assert path.read_bytes() == table.to_csv(index=False, lineterminator="\n").encode()
