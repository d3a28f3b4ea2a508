"""A comparison over seeds that names a winner, from the study to its report."""

from commands import rimsweep, table
from reference import ROOT


def test_a_study_with_a_winner_ends_in_its_report(tmp_path):
    rimsweep("run", ROOT / "tests/inputs/winner.yaml", "--out", tmp_path)
    standings = table(tmp_path, "algorithms")
    assert standings.query("winner")["algorithm"].tolist() == ["rim-lbfgs"]
    page = (tmp_path / "report.html").read_text()
    assert "<b>RIM-L-BFGS, σ<sub>train</sub> 0.05</b>" in page
    assert "Winner: ahead of every other algorithm over 5 runs (p ≤ 0.05)." in page
