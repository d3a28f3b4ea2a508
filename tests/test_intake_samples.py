"""Files of samples give their right fidelities, or a question whose advice leads to them.

In the tables of files, `|` ends a line.
"""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from commands import here, table, table_bytes
from readers import ARRAY_WRITERS, as_advised, measured, samples, saved
from reference import ROOT

from rimsweep import InputError

AB = {"A": [0.99, 0.97], "B": [0.8, 0.7]}
NUMBERED = {"0": AB["A"], "1": AB["B"]}
ONE = {"0": AB["A"]}
LEVELS = {"A": {0.01: [0.99], 0.05: [0.97]}, "B": {0.01: [0.8], 0.05: [0.7]}}
RAGGED = {"A": [0.99, 0.97, 0.98], "B": [0.8]}


def lines(folder, content):
    return saved(folder, content.replace("|", "\n") + "\n")


def long(header, *cells):
    return "|".join([f"controller,{header}", *map(",".join, zip("AABB", cells, strict=True))])


ERRORS = "0.01", "0.03", "0.2", "0.3"
GOOD = "0.99", "0.97", "0.8", "0.7"
READ = [
    *(
        (long(name, *ERRORS), AB)
        for name in (
            *("infidelity", "Error", "1-F", "1 − Fidelity", "one_minus_f", "gate_error", "infid"),
            *("gateInfidelity", "error rate", "Infidelity (1-F)", "p_fail", "ε", "value (1-F)"),
        )
    ),
    *((long(name, *GOOD), AB) for name in ("gate_fidelity", "p_success", "value", "mean", "F_avg")),
    *(
        (long(name, "99", "97", "80", "70"), AB)
        for name in ("fidelity (%)", "F [%]", "fidelity_pct", "Fidelity in percent", "fidelity")
    ),
    (long("fidelity (%)", "99%", "97 %", "80", "70"), AB),
    (long("error (%)", "1", "3", "20", "30"), AB),
    (long("infidelity", "1%", "3%", "20%", "30%"), AB),
    (long("infidelity (1e-3)", "10", "30", "200", "300"), AB),
    (long("error ×10⁻³", "10", "30", "200", "300"), AB),
    (long("fidelity,error", *(f"{f},0.002" for f in GOOD)), AB),
    (long("gate fidelity,error", *(f"{f},0.002" for f in GOOD)), AB),
    (long("fidelity,fidelity (std)", *(f"{f},0.002" for f in GOOD)), AB),
    (long("infidelity,std,seed", *(f"{e},0.002,7" for e in ERRORS)), AB),
    (long("successes,shots", "990,1000", "97,100", "8,10", "7,10"), AB),
    (long("n_shots,failures", "1000,10", "100,3", "10,2", "10,3"), AB),
    (long("errors,trials", "1,100", "3,100", "20,100", "30,100"), AB),
    (long("counts,total", "99,100", "97,100", "8,10", "7,10"), AB),
    (long("successes,failures", "99,1", "97,3", "8,2", "7,3"), AB),
    (long("fidelity,shots", "99,1000", "97,1000", "80,1000", "70,1000"), AB),
    (long("failure", "0", "0", "0", "1"), {"A": [1, 1], "B": [1, 0]}),
    (long("fidelity", *GOOD) + "|mean,0.865|std,0.138", AB),
    ("controller,shot,fidelity|A,1,0.99|A,2,0.97|A,mean,0.98|B,1,0.8|B,2,0.7|B,mean,0.75", AB),
    ("controller,fidelity|A,0.99|A,0.97|A mean,0.98|B,0.8|B,0.7|B mean,0.75", AB),
    ("controller,fidelity|mean,0.99|mean,0.97", {"mean": AB["A"]}),
    ("name,s1,s2|A,0.99,0.97|Max,0.8,0.7", {"A": AB["A"], "Max": AB["B"]}),
    ("name,s1,s2|A,0.99,0.97|B,0.8,0.7|Max,0.99,0.97", AB),
    (
        "name,s1,s2,Average,Std. Dev.,min,N|A,0.99,0.97,0.98,0.01,0.97,2|B,0.8,0.7,0.75,0.1,0.7,2",
        AB,
    ),
    ("name,s1,s2,amplitude,drift|A,0.99,0.97,0.5,0.9|B,0.8,0.7,0.6,0.9", AB),
    ("name,1,2,mean|A,0.99,0.97,0.98|B,0.8,0.7,0.75|Total,1.79,1.67,1.73", AB),
    ("name,error_1,error_2|A,0.01,0.03|B,0.2,0.3", AB),
    ("% fidelity|0.99|0.97", ONE),
    ("name,fidelity,fidelity.1|A,0.99,0.97|B,0.8,0.7", AB),
    ("name,first,second|A,0.99,0.97|B,0.8,0.7", AB),
    ("name,shots,run1,run2|A,100,99,97|B,10,8,7", AB),
    ("A,A_err,B,B_std|0.99,0.01,0.8,0.01|0.97,0.01,0.7,0.01", AB),
    ("time,A,B,mean|0.1,0.99,0.8,0.895|0.2,0.97,0.7,0.835", AB),
    ("A,B|0.99,0.8|0.97,0.7|mean,0.98,0.75", AB),
    ("controller,F|-,%|A,99|A,97|B,80|B,70", AB),
    ("A,B|0.99,0.8|A,B|0.97,0.7|Exported by the bench", AB),
    ("A error,B error|0.01,0.2|0.03,0.3", {"A error": AB["A"], "B error": AB["B"]}),
    ("error_robust,mean_field|0.99,0.8|0.97,0.7", {"error_robust": AB["A"], "mean_field": AB["B"]}),
    ("with DD,10% off|0.99,0.8|0.97,0.7", {"with DD": AB["A"], "10% off": AB["B"]}),
    ("E,F|0.99,0.8|0.97,0.7", {"E": AB["A"], "F": AB["B"]}),
    ("controller,A,B|shot_1,0.99,0.8|shot_2,0.97,0.7", AB),
    (",A,B|sample 1,0.99,0.8|sample 2,0.97,0.7|mean,0.98,0.75", AB),
    ("controller,A,A,B,B|infidelity,0.01,0.03,0.2,0.3", AB),
    ("fidelity,0.99,0.97", ONE),
    ("A,B|0.99,0.8|0.97,|0.98,", RAGGED),
    ("A\tB|0.99\t0.8|0.97\tNaN|0.98", RAGGED),
    ("B,0.8|A,0.99,0.97,0.98", RAGGED),
    ("name,s1,s2,s3|A,0.99,0.97,0.98|B,0.8,,", RAGGED),
    ("controller,σ [%],F|A,1,0.99|A,5,0.97|B,1,0.8|B,5,0.7", LEVELS),
    ("controller,sigma (%),F|A,1%,0.99|A,5%,0.97|B,1%,0.8|B,5%,0.7", LEVELS),
    ("controller,noise_strength,F|A,0.01,0.99|A,0.05,0.97|B,0.01,0.8|B,0.05,0.7", LEVELS),
    ("controller,sigma=1%,sigma=5%|A,0.99,0.97|B,0.8,0.7", LEVELS),
    ("controller,1%,5%|A,0.99,0.97|B,0.8,0.7", LEVELS),
    ("controller,error (σ=0.01),error (σ=0.05)|A,0.01,0.03|B,0.2,0.3", LEVELS),
    ("controller,noise_0p01,noise_0p05,mean|A,0.99,0.97,0.98|B,0.8,0.7,0.75", LEVELS),
    ("sigma,0.01,0.05|A,0.99,0.97|B,0.8,0.7", LEVELS),
    (",A,B|sigma=0.01,0.99,0.8|sigma=0.05,0.97,0.7", LEVELS),
    ("# sigma = 0.01|A,B|0.99,0.8|# sigma = 0.05|0.97,0.7", LEVELS),
    ("sigma,s1,s2|0.01,0.99,0.97|0.05,0.8,0.7", {"0": {0.01: AB["A"], 0.05: AB["B"]}}),
    ("# controller A|0.99|0.97|# controller B|0.8|0.7", AB),
    ("# A B|0.99 0.8|0.97 0.7|# mean 0.98 0.75", AB),
    ("# A,B|0.99 0.8|0.97 0.7", AB),
    ("% A B|0.99 0.8|0.97 0.7", AB),
    ("# A (%) B (%)|99 80|97 70", {"A (%)": AB["A"], "B (%)": AB["B"]}),
    ("# 1-F|0.01|0.03", ONE),
    ("A,B|0.99,0.8|#0.1,0.1|0.97,0.7", AB),
    ("#1,0.99,0.97|#2,0.8,0.7", {"#1": AB["A"], "#2": AB["B"]}),
    ("shots,1000|sigma,0.05|" + long("fidelity", *GOOD), AB),
    (long("P(error)", *ERRORS), AB),
    ("name,s1,s2,fidelity|A,0.99,0.97,0.98|B,0.8,0.7,0.75", AB),
    ("A,B|0.99,0.8|0.97,0.7||Mean|0.98,0.75", AB),
    ("A,B|0.99,0.8|0.97,0.7|0.98,0.75,mean", AB),
    ("infidelity,s1,s2|A,0.01,0.03|B,0.2,0.3", AB),
    ("sigma (%),1,5|A,0.99,0.97|B,0.8,0.7", LEVELS),
    ("# controller,0.01,0.05|A,0.99,0.97|B,0.8,0.7", LEVELS),
    ("best,median|0.99,0.8|0.97,0.7", {"best": AB["A"], "median": AB["B"]}),
    ("A,B|error,error|0.01,0.2|0.03,0.3", {"A (error)": AB["A"], "B (error)": AB["B"]}),
    ("```csv|A,B|０．９９,0.8|0.97,0.7|```", AB),
    (long("fidelity,shots", "0.99,", "0.97,0", "0.8,10", "0.7,10"), AB),
    ("amplitude,phase|0.99,0.8|0.97,0.7", {"amplitude": AB["A"], "phase": AB["B"]}),
    (long("n_err,shots", "1,100", "0,10", "1,5", "1,2"), {"A": [0.99, 1], "B": [0.8, 0.5]}),
    (long("variable,value", *(f"infidelity,{e}" for e in ERRORS)), AB),
    ("name,s1,s2,25%|A,0.99,0.97,0.975|B,0.8,0.7,0.725", AB),
    (",Unnamed: 0.1,Unnamed: 0,A,B|0,0,0,0.99,0.8|1,1,1,0.97,0.7", AB),
    ("level_0,level_1,0|A,0,0.99|A,1,0.97|B,0,0.8|B,1,0.7", AB),
    ("# sigma 1 - F|0.01 0.01|0.05 0.03", {"0": LEVELS["A"]}),
    ("# gate 1 2 mean|A 0.99 0.97 0.98|B 0.8 0.7 0.75", AB),
    ("0|0.5|1", {"0": [0, 0.5, 1]}),
    ("0,0.99|1,0.97|2,0.98", {"0": RAGGED["A"]}),
]


@pytest.mark.parametrize(("content", "right"), READ)
def test_a_file_that_says_what_it_holds_is_read(content, right, tmp_path):
    assert samples(lines(tmp_path, content)) == right


@pytest.mark.parametrize(
    "comment",
    [
        "one row per controller",
        "sigma = 0.05",
        "controller by sample",
        "fidelity samples",
        "run 7",
        "pulse calibration Tuesday",
        "noise sweep output",
    ],
)
@pytest.mark.parametrize("mark", ["# ", "#", ""])
@pytest.mark.parametrize("width", [2, 3, 4, 5])
def test_prose_is_no_header(comment, mark, width, tmp_path):
    values = np.linspace(0.5, 0.99, 2 * width).round(2).reshape(2, width)
    np.savetxt(
        path := tmp_path / "a.txt", values, header=comment, footer="end of data", comments=mark
    )
    assert samples(path, "--layout rows") == dict(zip("01", values.tolist(), strict=True))
    with pytest.raises(InputError, match="--layout rows or --layout columns"):
        samples(path)


ASKED = [
    (
        long("error,readout_fidelity", *(f"{e},0.99" for e in ERRORS)),
        "--columns error=infidelity",
        AB,
    ),
    ("# first column is sigma|0.01 0.99|0.05 0.97", "--columns sigma,samples", {"0": LEVELS["A"]}),
    ("# sigma s1 ... sN|0.01 0.99|0.05 0.97", "--columns sigma,samples", {"0": LEVELS["A"]}),
    ("# the last row is the mean|A,B|0.99,0.8|0.97,0.7|0.98,0.75", "--summaries", AB),
    ("# samples, then their mean|A,0.99,0.97,0.98|B,0.8,0.7,0.75", "--summaries", AB),
    (long("c0,c1,shots", "1,99,100", "3,97,100", "2,8,10", "3,7,10"), "--columns c1=successes", AB),
    ("name,s1,s2|A,0.99,0.97|B,0.8,0.7|average,0.5,0.5", "--summaries", AB),
    ("A,average|0.99,0.8|0.97,0.7", "--no-summaries", {"A": AB["A"], "average": AB["B"]}),
    ("gate,0.01,0.05|A,0.99,0.97|B,0.8,0.7", "--header", LEVELS),
    ("0|0.99|0.97", "--header", ONE),
    ("0|0.99|0.97", "--no-header", {"0": [0, 0.99, 0.97]}),
    ("0.99,0.97|0.8,0.7", "--layout rows", NUMBERED),
    ("A,B|99,80|97,70.0", "--percent", AB),
    (long("fidelity (%)", *GOOD), "--no-percent", AB),
    ("# errors in per cent|controller,error|A,1|A,3|B,20|B,30", "--percent", AB),
    ("# infidelities|A,B|0.01,0.2|0.03,0.3", "--values infidelity", AB),
    ("Gate errors, May|A,B|0.01,0.2|0.03,0.3", "--values infidelity", AB),
    (long("loss", *ERRORS), "--values infidelity", AB),
    (long("value,error", *(f"{f},0.002" for f in GOOD)), "--columns value=fidelity", AB),
    (long("amp,value", *(f"0.1,{f}" for f in GOOD)), "--columns value=fidelity", AB),
    (long("mean,std", *(f"{f},0.002" for f in GOOD)), "--columns mean=fidelity", AB),
    (long("fidelity,F", *(f"{f},0.5" for f in GOOD)), "--columns fidelity=fidelity", AB),
    (long("state_fid,gate_fid", *(f"0.9,{f}" for f in GOOD)), "--columns gate_fid=fidelity", AB),
    (long("fidelity,sigma", *(f"{f},{f}" for f in GOOD)), "--columns sigma=skip", AB),
    (long("fidelity", *GOOD) + "|B,", "--skip-missing", AB),
    ("A,B|0.99,|0.97,0.8|,0.7", "--skip-missing", AB),
    ("fidelity,counts|0.99,990|0.97,970", "--columns counts=skip", ONE),
    ("A,B,depth|0.99,0.8,12|0.97,0.7,14", "--columns depth=skip", AB),
    ("name,q1,q2,e|A,0.99,0.97,0.01|B,0.8,0.7,0.01", "--columns e=skip", AB),
    ("B,F|0.99,0.8|0.97,0.7", "--layout columns", {"B": AB["A"], "F": AB["B"]}),
    ("name,pulse,F|A,x,0.99|A,y,0.97|B,x,0.8|B,y,0.7", "--columns name=controller", AB),
    (",A,B|0.01,0.99,0.8|0.05,0.97,0.7", "--columns column1=sigma", LEVELS),
    (",,fidelity|A,0.01,0.99|A,0.05,0.97|B,0.01,0.8|B,0.05,0.7", "--columns column2=sigma", LEVELS),
    ("A,0.01,0.99|A,0.05,0.97|B,0.01,0.8|B,0.05,0.7", "--columns column2=sigma", LEVELS),
    (",fidelity|0,0.99|0,0.97|1,0.8|1,0.7", "--columns column1=controller", NUMBERED),
    ("# σ in %|name,σ,F|A,1,0.99|A,5,0.97|B,1,0.8|B,5,0.7", "--columns 'σ=sigma%'", LEVELS),
    (",A,B|run1,0.99,0.8|run2,0.97,0.7", "--layout columns --columns index,samples", AB),
    ("controller,A,B|0,0.99,0.8|1,0.97,0.7", "--layout columns --columns index,samples", AB),
    ("A,A,B,B|0.99,0.97,0.8,0.7", "--transpose --columns controller,samples", AB),
    (
        ",A,A,B,B|,0.01,0.05,0.01,0.05|0,0.99,0.97,0.8,0.7",
        "--transpose --columns controller,sigma,samples",
        LEVELS,
    ),
    (
        "A,A,B,B|0.01,0.05,0.01,0.05|0.99,0.97,0.8,0.7",
        "--transpose --columns controller,sigma,samples",
        LEVELS,
    ),
    (
        "A,B|0.99,0.8|0.97,0.7|0.96,0.7|0.973333333333333,0.733333333333333",
        "--summaries",
        {"A": [0.99, 0.97, 0.96], "B": [0.8, 0.7, 0.7]},
    ),
    ("A,0.99,0.97,0.96,0.973333333333333", "--summaries", {"A": [0.99, 0.97, 0.96]}),
]


@pytest.mark.parametrize(("content", "advice", "right"), ASKED)
def test_a_question_names_the_option_that_settles_it(content, advice, right, tmp_path):
    assert as_advised(samples, lines(tmp_path, content), advice) == right


@pytest.mark.parametrize(
    ("content", "asked", "options", "right"),
    [
        (long("successes", "990", "970", "800", "700"), "--shots", "--shots 1000", AB),
        (long("failures", "1", "3", "20", "30"), "--shots", "--shots 100", AB),
        ("A,B|990,800|970,700", "--shots", "--shots 1000", AB),
        (
            "name,F_0.01,F_0.05|A,0.99,0.97|B,0.8,0.7",
            "--layout levels",
            "--layout levels --sigma 0.01,0.05",
            LEVELS,
        ),
        (
            "name,sigma_1,sigma_5|A,0.99,0.97|B,0.8,0.7",
            "--layout levels",
            "--layout levels --sigma 0.01,0.05",
            LEVELS,
        ),
        ("0.01,0.05|0.99,0.97", "--header", "--header", {"0": LEVELS["A"]}),
        ("# 0.01 0.05|0.99 0.97", "--layout", "--layout levels --header", {"0": LEVELS["A"]}),
        ("0,0.99|0,0.97|1,0.8|1,0.7", "--columns", "--columns controller,fidelity", NUMBERED),
    ],
)
def test_a_question_whose_answer_only_the_user_knows(content, asked, options, right, tmp_path):
    with pytest.raises(InputError, match=asked):
        samples(path := lines(tmp_path, content))
    assert samples(path, options) == right


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pd.DataFrame(AB).describe().to_csv(), "holds only summaries"),
        (pd.DataFrame(AB).describe().T.to_csv(), "holds only summaries"),
        (long("successes,shots", "11,10", "9,10", "8,10", "7,10"), "row 2.*count 11 is outside"),
        (long("successes,shots", "0,0", "9,10", "8,10", "7,10"), "0 is no number of shots"),
        (long("successes,shots", '"1,000",2000', "9,10", "8,10", "7,10"), "in digits alone"),
        (long("log10(1-F)", "-2", "-3", "-1", "-1"), "is a logarithm"),
        ("name,metric,value|A,fidelity,0.99|A,leakage,0.01", "different quantities"),
        ("A B|0.99 0.8|0.97 0.7|     0.6", "row 4.*spaces do not show which"),
        ("A,B|0.99,0.8|0.97,oops", "'oops' is not a number"),
        ("version https://git-lfs.github.com/spec/v1|oid sha256:4d|size 18066660", "git lfs pull"),
    ],
)
def test_files_that_no_option_mends(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        samples(lines(tmp_path, content))


def test_a_layout_speaks_of_the_file_as_it_stands(tmp_path):
    path = lines(tmp_path, ",A,B|shot_1,0.99,0.8|shot_2,0.97,0.7")
    assert samples(path, "--layout columns") == AB
    assert samples(path, "--layout rows") == {"shot_1": [0.99, 0.8], "shot_2": [0.97, 0.7]}


def test_each_sample_keeps_its_shots(tmp_path):
    def shots(content, options=""):
        [found] = measured(lines(tmp_path, content), options)
        return {name: cells[None].tolist() for name, cells in found.shots.items()}

    assert shots(long("k,n", "99,100", "9,10", "8,10", "7,20")) == {"A": [100, 10], "B": [10, 20]}
    assert shots("A,B|0.99,0.8|0.97,", "--shots 500") == {"A": [500, 500], "B": [500]}
    assert shots("successes,failures|9,1|3,2") == {"0": [10, 5]}
    assert shots(long("fidelity", *GOOD)) == {}


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        ("A,B|0.01,0.2|0.03,0.3", "", "--values infidelity"),
        ("A,B|1,20|3,30", "--shots 100", "--values failures"),
        ("A,B|0.99,0.8|0.97,0.7", "--values infidelity", "--values fidelity"),
    ],
)
def test_bad_controllers_get_a_warning_with_a_reading_that_fits(
    content, options, advice, tmp_path, caplog
):
    samples(path := lines(tmp_path, content), options)
    assert "nearly every controller is bad" in caplog.text
    assert advice in caplog.text
    caplog.clear()
    assert samples(path, f"{options} {advice}") == AB
    assert not caplog.text


FRAME = pd.DataFrame(
    [(name, sigma, 0, values[0]) for name in LEVELS for sigma, values in LEVELS[name].items()],
    columns=["controller", "sigma", "shot", "fidelity"],
)
FRAMES = {
    "indexed": FRAME.set_index(["controller", "sigma", "shot"]),
    "series": FRAME.set_index(["controller", "sigma"])["fidelity"],
    "nameless series": FRAME.set_index(["controller", "sigma"])["fidelity"].rename(None),
    "transposed": FRAME.T,
    "pivot": FRAME.pivot(index="controller", columns="sigma", values="fidelity"),
    "pivot of a list": FRAME.pivot(index="controller", columns="sigma", values=["fidelity"]),
    "turned pivot": FRAME.pivot(index="sigma", columns="controller", values=["fidelity"]),
    "two-level columns": FRAME.pivot(
        index="shot", columns=["controller", "sigma"], values="fidelity"
    ),
    "two-level rows": FRAME.pivot(index=["controller", "sigma"], columns="shot", values="fidelity"),
    "margins": FRAME.pivot_table("fidelity", "controller", "sigma", margins=True),
}


@pytest.mark.parametrize("frame", FRAMES)
def test_what_pandas_writes(frame, tmp_path):
    FRAMES[frame].to_csv(tmp_path / "a.csv")
    FRAMES[frame].to_excel(tmp_path / "a.xlsx")
    assert samples(tmp_path / "a.csv") == LEVELS
    assert samples(tmp_path / "a.xlsx") == LEVELS


def test_a_description_below_the_samples_and_printed_frames(tmp_path):
    frame = pd.DataFrame(AB)
    assert samples(saved(tmp_path, pd.concat([frame, frame.describe()]).to_csv())) == AB
    assert samples(saved(tmp_path, pd.concat([frame, frame.describe()]).T.to_csv())) == AB
    assert samples(saved(tmp_path, frame.to_string())) == AB
    assert samples(saved(tmp_path, FRAME.to_string())) == LEVELS
    assert samples(saved(tmp_path, frame["A"].rename(None).to_csv())) == ONE


def test_a_cell_formatted_as_per_cent_is_divided_once(tmp_path):
    book = openpyxl.Workbook()
    for row in (["error (%)"], [0.01], [3]):
        book.active.append(row)
    book.active["A2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert samples(tmp_path / "a.xlsx") == ONE


MATRIX = np.array(list(AB.values()))
WIDE = np.c_[MATRIX, MATRIX[:, 0]]
NAMES = {"names": ["A", "B"]}
THREE = {"A": [0.99, 0.97, 0.99], "B": [0.8, 0.7, 0.8]}


@pytest.mark.parametrize("name", ARRAY_WRITERS)
@pytest.mark.parametrize(
    ("variables", "advice", "right"),
    [
        ({"data": MATRIX[0], "seed": 7.0}, "", ONE),
        ({"infidelity": 1 - MATRIX[0], "time": MATRIX[1]}, "", ONE),
        ({"F": MATRIX}, "--layout rows", NUMBERED),
        ({"infidelities": 1 - MATRIX.T}, "--layout columns", NUMBERED),
        ({"fidelity": WIDE} | NAMES, "", THREE),
        ({"error": 1 - WIDE.T} | NAMES, "", THREE),
        ({"fidelity": MATRIX.T} | NAMES, "--layout columns", AB),
        ({"successes": (100 * WIDE).round(), "shots": 100.0} | NAMES, "", THREE),
        ({"fidelity": MATRIX, "sigma": [0.01, 0.05]} | NAMES, "--layout rows", LEVELS),
        (
            {"fidelity": MATRIX.ravel(), "sigma": [0.01, 0.05] * 2, "controller": [*"AABB"]},
            "",
            LEVELS,
        ),
        ({"A": MATRIX[0], "B": MATRIX[1]}, "--layout columns", AB),
        ({"ppo": WIDE, "snob": WIDE / 2} | NAMES, "--array ppo", THREE),
    ],
)
def test_arrays(name, variables, advice, right, tmp_path):
    ARRAY_WRITERS[name](path := tmp_path / name, variables)
    assert (as_advised(samples, path, advice) if advice else samples(path)) == right


@pytest.mark.parametrize("name", ARRAY_WRITERS)
def test_an_array_of_three_axes(name, tmp_path):
    cube, levels = np.linspace(0.6, 1, 24).round(2).reshape(2, 3, 4), [0, 0.05, 0.1]
    right = {str(i): dict(zip(levels, cube[i].tolist(), strict=True)) for i in range(2)}
    ARRAY_WRITERS[name](path := tmp_path / name, {"infidelity": 1 - cube, "sigmas": levels})
    assert samples(path) == right
    ARRAY_WRITERS[name](path, {"x": cube.transpose(1, 0, 2)})
    assert (
        as_advised(samples, path, "--axes level,controller,sample", "--sigma 0,0.05,0.1") == right
    )


def test_robchar_samples_with_a_missing_controller(tmp_path, caplog):
    path = saved(tmp_path, json.dumps({"ppo": [[None, AB["A"], [np.nan, np.nan]]]}), "a.json")
    assert samples(path, "--sigma 0.1") == {"1": {0.1: AB["A"]}}
    assert "controller 0, 2 are missing" in caplog.text


INPUTS = ROOT / "tests" / "inputs"
HISTOGRAM = {"0": [0.99] * 3 + [0.9]}


def test_a_histogram_is_measured_as_its_samples_written_out(tmp_path):
    written_out = "fidelity\n" + "0.99\n" * 90 + "0.95\n" * 9 + "0.90\n"
    for out, path in (("a", INPUTS), ("b", saved(tmp_path, written_out, "histogram.csv").parent)):
        assert here("measure", path / "histogram.csv", "--out", tmp_path / out) == 0
    found = table(tmp_path / "a", "rim")
    assert (found["rim"][0], found["samples"][0]) == (pytest.approx(0.0145), 100)
    assert table_bytes(tmp_path / "a") == table_bytes(tmp_path / "b")


@pytest.mark.parametrize(
    ("content", "options", "right"),
    [
        *((f"fidelity,{name}|0.99,3|0.9,1", "", HISTOGRAM) for name in ("counts", "Weight")),
        ("occurrences,error (%)|3,1|0,5|1,10", "", HISTOGRAM),
        ("value,count|0.99,3|0.9,1", "", {"value": HISTOGRAM["0"]}),
        ("fidelity,0.99,0.9|count,3,1", "", HISTOGRAM),
        ("successes,count|99,3|90,1", "--shots 100", HISTOGRAM),
        ("0.99,3|0.9,1", "--columns fidelity,weight", HISTOGRAM),
        ("A,B,k|0.99,0.8,2", "--columns k=weight", {"A": [0.99] * 2, "B": [0.8] * 2}),
        ("name,F,count|A,0.99,1|A,0.9,0|B,0.8,2", "", {"A": [0.99], "B": [0.8, 0.8]}),
        ("counts|99|97", "--shots 100", {"counts": AB["A"]}),
        ("fidelity,counts,shots|0.99,99,100|0.97,97,100", "", ONE),
        ("fidelity,std,count|0.99,0.01,50|0.97,0.01,50", "", ONE),
        ("fidelity,seed|0.99,3|0.97,1", "", ONE),
    ],
)
def test_counts_beside_samples_are_weights(content, options, right, tmp_path):
    assert samples(lines(tmp_path, content), options) == right


@pytest.mark.parametrize("name", ["bin_size", "n", "frequency"])
def test_whole_numbers_beside_a_fidelity_are_asked_about(name, tmp_path):
    paths = [lines(tmp_path, f"fidelity,{name}|0.99,3|0.9,1"), tmp_path / "a.npz"]
    np.savez(paths[1], **{"fidelity": [0.99, 0.9], name: [3, 1]})
    for path in paths:
        assert as_advised(samples, path, f"--columns {name}=weight") == HISTOGRAM
        assert as_advised(samples, path, f"--columns {name}=skip") == {"0": [0.99, 0.9]}


@pytest.mark.parametrize("name", ARRAY_WRITERS)
def test_a_histogram_in_arrays(name, tmp_path):
    ARRAY_WRITERS[name](path := tmp_path / name, {"F": [0.99, 0.9], "counts": [3, 1], "shots": 50})
    assert samples(path) == HISTOGRAM
    assert measured(path)[0].shots["0"][None].tolist() == [50] * 4
    assert samples(path, "--layout columns") == {"F": [0.99, 0.9]}
    assert "Arrays not used: 'counts'." in measured(path, "--layout columns")[0].account


def test_a_count_beside_each_controllers_one_fidelity_gets_a_warning(tmp_path, caplog):
    path = lines(tmp_path, "name,fidelity,count|A,0.99,2|B,0.8,3")
    assert samples(path) == {"A": [0.99], "B": [0.8]}
    assert "--columns count=weight" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("fidelity,count|0.99,1e15|0.9,1", "samples, over the limit of 30,000,000"),
        ("fidelity,count|0.99,1e308|0.9,1e308", "samples, over the limit of 30,000,000"),
        ("fidelity,count|0.99,-3|0.9,1", "-3 is no number of samples"),
        ("fidelity,count|0.99,3|0.9,", "row 3, column 2.*missing"),
        ('fidelity,count|0.99,"1,000"|0.9,1', "in digits alone"),
        ("fidelity,probability|0.99,0.75|0.9,0.25", "0.75 is no number of samples"),
        ("0.99 ± 0.01|0.97 ± 0.01", "row 1: .* with an error bar"),
        ("0.99 +/- 0.01|0.97|0.98", "row 1, .* with an error bar"),
        ("name,fidelity|A,0.99 ± 0.01", "row 2: .* with an error bar"),
        ("name,sigma,fidelity|A,0.1,0.99(1)", "row 2, column 3.* with an error bar"),
        ("A,B|(99 ± 1)%,0.8|(97 ± 1)%,0.7", "row 2, column 1.* with an error bar"),
    ],
)
def test_counts_and_error_bars_that_are_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        samples(lines(tmp_path, content))


def test_an_error_bar_in_a_column_that_is_not_used(tmp_path):
    assert samples(lines(tmp_path, "fidelity,T1|0.99,50 ± 2|0.97,51 ± 2")) == ONE


def test_a_list_of_results_is_no_list_of_controllers(tmp_path):
    assert as_advised(samples, INPUTS / "name-value.csv", "--transpose") == {"value": [0.99]}
    assert len(as_advised(samples, INPUTS / "name-value.csv", "--columns name=controller")) == 3
    for content in ("gate error,0.01|runtime,0.5", "name,s1,s2|fidelity,0.99,0.97|purity,0.9,0.9"):
        with pytest.raises(InputError, match="different quantities"):
            samples(lines(tmp_path, content))
    assert len(samples(lines(tmp_path, "name,fidelity|fidelity,0.99|robustness,0.97"))) == 2


@pytest.mark.parametrize("stem", ["S", "run", "trial_"])
def test_numbered_names_may_be_controllers_or_samples(stem, tmp_path):
    path = lines(tmp_path, f"{stem}1,{stem}2|0.99,0.8|0.97,0.7")
    assert list(as_advised(samples, path, "--layout columns").values()) == list(AB.values())
    assert as_advised(samples, path, "--layout rows") == {"0": [0.99, 0.8], "1": [0.97, 0.7]}


def test_shots_beside_a_matrix_follow_the_columns_that_are_used(tmp_path):
    np.savez(path := tmp_path / "a.npz", F=WIDE, shots=[[10, 20, 30], [40, 50, 60]], **NAMES)
    [found] = measured(path, "--columns controller,skip,samples")
    assert [cells[None].tolist() for cells in found.shots.values()] == [[20, 30], [50, 60]]
