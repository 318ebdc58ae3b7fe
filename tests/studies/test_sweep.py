import csv
import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, analyze_sweep, open_run, sweep
from fourroll_app.cli.main import call
from fourroll_app.solver import machine
from fourroll_app.solver.case import SETTINGS
from fourroll_app.studies.batch import claimed_folder, file_name
from fourroll_app.studies.local_pool import share_cores
from fourroll_app.studies.point import Job
from support.tools import finished, gap, smooth_force

SHORT = Case(grid=16, t_end=0.5)
ENDLESS = Case(grid=16, t_end=1e9)


def drafts():
    return list(Path("out").glob(".unfinished*/*.h5"))


def test_each_point_is_a_row_and_a_run_file_even_if_it_diverges():
    told = []
    result = sweep(Case(steady=True), "out", wi=[6, 0.5], grid="16,20,32", on_row=told.append)
    assert [row.status for row in result.runs] == ["steady"] * 3 + ["diverged"] * 3
    assert sorted(row.file for row in told) == sorted(p.name for p in Path("out").glob("*.h5"))
    direct = finished(wi=0.5, grid=32, steady=True)
    assert gap(open_run(Path("out", result.runs[2].file))[-1], direct.fields()) < 1e-12
    with Path("out/sweep.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert float(table[2]["epsilon"]) == pytest.approx(direct.diagnostics()["epsilon"])
    assert (table[1]["mode"], table[3]["s_xx_center"]) == ("", "")
    assert "vanishes" in table[1]["message"]
    assert "blew up" in table[3]["message"]
    assert {"sweep.png", "scaling.png"} <= {path.name for path in Path("out").iterdir()}
    assert [e.beta for e in analyze_sweep("out").beta] == [result.beta[0].beta]


def test_only_a_sound_result_of_the_same_settings_is_reused():
    first = sweep(SHORT, "out", wi="0.1,0.2,0.3,0.4")
    kept, cut, resumed, swapped = (Path("out", row.file) for row in first.runs)
    written = kept.stat().st_mtime_ns
    cut.write_bytes(cut.read_bytes()[:3000])
    assert call(["resume", str(resumed), "--t-end=1"]) == 0
    swapped.write_bytes(kept.read_bytes())
    second = sweep(SHORT.replace(threads=1), "out", wi="0.1,0.2,0.3,0.4,0.5")
    assert [row.reused for row in second.runs] == [True, False, False, False, False]
    assert kept.stat().st_mtime_ns == written
    assert [r.s_xx_center for r in second.runs[:4]] == [r.s_xx_center for r in first.runs]
    assert open_run(f"{resumed}.old1").time[-1] == 1


def test_every_setting_that_matters_changes_the_name():
    base = Case(grid=16, perturb=0.1, steady=True)
    changes = {
        "wi": 0.8 + 1e-12,
        "gamma": 0.3333333,
        "grid": "16x18",
        "box": 2,
        "forcing": "kolmogorov",
        "initial": "rest",
        "model": "giesekus",
        "diffusion": 1e-4,
        "perturb": 0.2,
        "seed": 1,
        "order": 2,
        "integrator": "ab2",
        "dt": 0.01,
        "t_end": 3,
        "steady": False,
        "tol": 1e-6,
        "symmetry": False,
        "changes": "t=1 wi=1",
        "save_every": 1,
        "probe": "0, 0",
        "scheme": "log",
        "bodies": "shape=circle, center=[0.5, 0.5], radius=0.2",
        "mean_velocity": "1, 0",
        "pressure_gradient": "0, 0",
        "modes": "tau=2, share=1",
        "fluid": "stress = 2*(C - I)",
        "nematic": "activity=2",
    }
    cases = [base, *(base.replace(**{name: value}) for name, value in changes.items())]
    cases += [base.replace(model="giesekus", mobility=0.3)]
    cases += [base.replace(model="ptt", extensibility=value) for value in (0.1, 0.2)]
    cases += [base.replace(model="fene-p", l2=l2) for l2 in (20, 30)]
    cases += [SHORT.replace(forcing="blinking", period=period) for period in (2, 3)]
    assert len(set(map(file_name, cases))) == len(cases)
    assert SETTINGS.keys() - changes.keys() == {
        "mobility",
        "l2",
        "extensibility",
        "period",
        "threads",
        "backend",
    }


def test_new_content_in_an_input_file_is_a_new_setting():
    def swept():
        case = Case(forcing="f.npy", initial="start.h5", t_end=0.1, changes="t=0.05 gamma=0")
        return sweep(case, "out").runs[0]

    np.save("f.npy", smooth_force((16, 16), 0))
    finished(grid=12, t_end=0.1).save("start.h5")
    rows = [swept(), swept()]
    np.save("f.npy", smooth_force((16, 16), 1))
    rows.append(swept())
    finished(grid=12, t_end=0.2).save("start.h5", overwrite=True)
    rows.append(swept())
    assert [row.reused for row in rows] == [False, True, False, False]
    assert len({row.s_xx_center for row in rows}) == 3


def test_it_stops_from_another_thread_and_leaves_no_worker_or_draft():
    seen = []

    def should_stop():
        seen.extend(drafts())
        return bool(seen)

    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(sweep, ENDLESS, "out", wi="0.1,0.2", should_stop=should_stop)
        assert (result.result(120).status, result.result().runs) == ("interrupted", ())
    assert multiprocessing.active_children() == []
    assert list(Path("out").iterdir()) == []


def test_a_point_whose_worker_dies_is_tried_again_and_then_is_a_row():
    killed = []

    def kill_the_worker(*_):
        for draft in drafts():
            (worker,) = multiprocessing.active_children()
            worker.kill()
            worker.join()
            killed.append(worker.pid)
            draft.unlink()

    (row,) = sweep(ENDLESS, "out", progress=kill_the_worker).runs
    assert (row.status, len(killed)) == ("failed", 2)
    assert "died twice" in row.message


def test_a_script_without_a_main_guard_is_told_so():
    Path("script.py").write_text("import fourroll_app as f\nf.sweep(f.Case(grid=8), 'out')")
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, timeout=120)
    assert b'under `if __name__ == "__main__":`' in result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("jobs", "threads", "workers", "memory", "expected"),
    [
        (20, "auto", None, 1e12, (8, 1)),
        (3, "auto", None, 1e12, (3, 2)),
        (20, 4, None, 1e12, (2, 4)),
        (20, "auto", 2, 1e12, (2, 4)),
        (20, "auto", None, 1e9, (2, 4)),  # a worker needs 0.47 GB
    ],
)
def test_cores_and_memory_are_not_oversubscribed(
    jobs, threads, workers, memory, expected, monkeypatch
):
    monkeypatch.setattr(machine, "available_cores", lambda: 8)
    monkeypatch.setattr(machine, "available_memory", lambda: memory)
    assert share_cores([Job(Case(grid=1024, threads=threads), Path())] * jobs, workers) == expected


def test_a_folder_takes_one_study_at_a_time():
    with claimed_folder("out"), pytest.raises(FourrollError, match="another study"):
        sweep(SHORT, "out")


def test_a_start_in_another_box_is_refused_before_anything_is_written():
    finished(grid=8, box=2, t_end=0).save("start.h5")
    with pytest.raises(FourrollError, match="same box"):
        sweep(SHORT.replace(initial="start.h5"), "out")
    assert not Path("out").exists()
