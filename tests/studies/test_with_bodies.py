"""Reports, analyses, sweeps and exports of flows with bodies, against plane Couette flow."""

import csv
import json
import math
from pathlib import Path

import h5py
import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, analyze, check_grid, sweep, time_average
from fourroll_app.cli.main import call
from fourroll_app.gui.model.sweep_graph import sweep_graph
from support.tools import quietly

GAMMA, RATE = 0.5, 2.0


def couette(speed=RATE / 4, **settings):
    """Two gaps of ¼ between a wall at rest and one that slides. The probe is in the second wall."""
    wall = {"shape": "slab", "axis": "y", "thickness": 0.25}
    walls = [wall | {"center": 0}, wall | {"center": 0.5, "velocity": [speed, 0], "name": "belt"}]
    usual = {"grid": (16, 96), "wi": 0.2, "gamma": GAMMA, "initial": "rest", "threads": 1}
    return Case(forcing="none", bodies=walls, **usual | settings)


def saved(case):
    with quietly():
        Simulation(case).run(out="run.h5")
    return "run.h5"


def drag(time, rate=RATE):
    """On the wall at rest, which is wetted on both sides: the solvent's and the polymer's."""
    return 2 * rate, 2 * rate * GAMMA * -math.expm1(-time)


def table(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_terminal_gives_each_load_with_its_parts(capsys):
    saved(couette(t_end=0.5))
    for command in (["resume", "run.h5", "--t-end=1"], ["info", "run.h5"], ["analyze", "run.h5"]):
        assert call(command) == 0
        text = capsys.readouterr().out
        rows = [line.split() for line in text.splitlines()[-6:]]
        assert [row[:-3] for row in rows[:4:3]] == [
            ["1", "(slab)", "total"],
            ["2", "(belt)", "total"],
        ]
        found = [float(row[-3]) for row in rows[:3]]
        assert found == pytest.approx([sum(drag(1)), *drag(1)], rel=1e-2)
        assert "in a solid" in text
        flow_rate = next(line for line in text.splitlines() if line.startswith("Flow rate"))
        assert float(flow_rate.split()[2].rstrip(",")) == pytest.approx(RATE / 16, rel=1e-2)


def test_an_analysis_gives_the_stress_along_each_surface_in_the_chosen_frame(capsys):
    saved(couette(speed="t", t_end=1, save_every=0.5))
    found = analyze("run.h5", frame=1)
    shear = 4 * (0.5 + GAMMA * (math.expm1(-0.5) + 0.5))  # at a rate of 4 t
    for surface in found.surfaces:
        assert abs(surface["shear_stress"]) == pytest.approx(shear, rel=1e-2)
        assert surface["area"].sum() == pytest.approx(2)
    assert found.bodies[0]["force"][0] == pytest.approx(2 * shear, rel=1e-2)
    assert (found.cusp, found.spectrum.size, found.energy_spectra.kinetic.size) == (None, 0, 0)
    assert sum("with bodies" in note or "without bodies" in note for note in found.notes) == 2
    assert (np.isnan(found.profile["s_xx"]) == found.fields["solid"][:, 8]).all()
    with pytest.raises(FourrollError, match="not made with bodies"):
        analyze("run.h5", window=0.05)

    assert call(["analyze", "run.h5", "--frame=1", "--out=found", "--json"]) == 0
    plain, rows = json.loads(capsys.readouterr().out), table("found/surfaces.csv")
    second = [float(row["traction_x"]) for row in rows if row["body"] == "2"]
    assert second == plain["surfaces"][1]["traction_x"]
    assert second == pytest.approx([-shear] * len(second), rel=1e-2)


def test_an_average_has_the_loads_and_marks_the_solid():
    found = time_average(saved(couette(t_end=1, save_every=0.1)), 0, out="mean")
    solvent, polymer = (found.statistics[f"body1_{p}_force_x"] for p in ("solvent", "polymer"))
    assert (solvent.mean, solvent.behaviour) == (pytest.approx(2 * RATE, rel=1e-2), "steady")
    assert polymer.mean == pytest.approx(2 * RATE * GAMMA / math.e, rel=1e-2)
    assert "s_xx_center" not in found.statistics
    assert (found.energy_spectra, len(found.notes)) == (None, 2)
    with h5py.File("mean/average.h5") as file:
        assert "mean_solid" not in file
        assert ((file["mean_s_xy"][:] == 0) == file["solid"][:]).all()


def test_the_grid_check_bounds_the_error_of_each_load():
    check = check_grid(saved(couette(t_end=1, grid=(16, 128))))
    solvent, polymer = drag(1)
    exact = {"force_x": solvent + polymer, "polymer_force_x": polymer, "force_y": 0}
    for name, value in exact.items():
        number = check.numbers[f"body1_{name}"]
        assert abs(number.value - value) <= number.error < 0.05 * solvent
    assert check.numbers["pressure_gradient_x"].converged  # which is only round-off
    assert "epsilon" not in check.numbers
    assert "in a solid" in check.notes[0]


def test_a_sweep_tabulates_the_loads_and_makes_no_fits():
    vary = {"bodies.belt.velocity.x": [0.25, 0.5]}
    found = sweep(couette(t_end=1), "out", grid="16x96,16x128", vary=vary, workers=1)
    for row in table("out/sweep.csv"):
        rate = 4 * float(row["bodies.belt.velocity.x"])
        assert float(row["body1_force_x"]) == pytest.approx(sum(drag(1, rate)), rel=1e-2)
        assert float(row["deborah"]) > 0
        assert (row["s_xx_center"], row["mode"]) == ("", "")
    assert found.runs[0].notable == ("flow_rate_x", "body1_force_x", "body2_force_x")
    assert not any(part.beta or part.left_out for part in found.parts)
    graph = sweep_graph(found.runs, "body1_solvent_force_x")
    assert [curve.y for curve in graph.curves] == [pytest.approx([2, 4], rel=1e-2)] * 2
    assert not graph.note
