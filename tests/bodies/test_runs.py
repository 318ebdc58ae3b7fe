"""Bodies from flags, case files and Python, and through saving, resuming and steady solves."""

import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

from fourroll_app import Case, Simulation, load_case, open_run
from fourroll_app.cli.main import call
from fourroll_app.storage.case_file import case_toml, plain_settings, setting_text
from support.devices import circle, device, run, slab, started
from support.tools import quietly

BODIES = circle(radius=0.2, name='a "post"; =1', spin=1), slab(0, 0.2)
CASE = device(*BODIES, grid=48, mean_velocity=(0.2, 0), wi=0.1)


def test_every_way_to_give_bodies_gives_the_same_case():
    text = "shape=circle, center=(0.5, 1/2), radius=0.2, spin=1, name='a \"post\"; =1'; "
    typed = text + "Shape = Slab, axis = y, centre = 0, thickness = 0.2"
    printed = setting_text("bodies", plain_settings(CASE)["bodies"])
    Path("case.toml").write_text(case_toml(CASE))
    assert (
        CASE.replace(bodies=typed) == CASE.replace(bodies=printed) == load_case("case.toml") == CASE
    )
    assert CASE.replace(bodies="none").bodies == ()
    assert CASE.replace(pressure_gradient="-1, 0").mean_velocity is None


def test_an_image_is_found_beside_its_case_file_and_travels_with_the_run():
    Path("folder").mkdir()
    y, x = np.mgrid[:60, :60]
    Image.fromarray(np.hypot(x - 30, y - 30) > 15).save("folder/post.png")
    Path("folder/case.toml").write_text("grid = 48\n[[bodies]]\nshape = image\nfile = post.png\n")
    simulation = started(load_case("folder/case.toml"))
    simulation.save("run.h5")
    Path("folder/post.png").unlink()
    assert open_run("run.h5").case.bodies == simulation.case.bodies


def test_the_command_line_reports_and_resumes(capsys):
    Path("case.toml").write_text(case_toml(CASE))
    assert call(["run", "case.toml", "--t-end=0.1", "--out=run.h5"]) == 0
    capsys.readouterr()
    assert call(["resume", "run.h5", "--t-end=0.2", "--json"]) == 0
    report, expected = json.loads(capsys.readouterr().out), run(CASE, 0.2)[1]
    assert report["mean_velocity"] == pytest.approx([0.2, 0], abs=1e-5)
    assert report["s_xx_center"] is None  # the probe is in the post
    for found, body in zip(report["bodies"], expected.bodies, strict=True):
        assert found["force"] == pytest.approx(body["force"], rel=1e-4)
        assert found["torque"] == pytest.approx(found["solvent_torque"] + found["polymer_torque"])
    series = open_run("run.h5").diagnostics
    assert series["body1_force_x"] + series["body2_force_x"] == pytest.approx(
        -series["pressure_gradient_x"]
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "fene-p", "scheme": "log"},
        {"bodies": [circle(spin="sin(20*t)")]},
        {"modes": [{"tau": 1, "share": 0.6}, {"tau": 0.25, "share": 0.4}]},
        {"nematic": {"activity": 2, "diffusion": 1e-3}, "bodies": [circle(surface="free-slip")]},
        {"forcing": ("cos(9*t)", "0"), "mean_velocity": None},
    ],
    ids=str,
)
def test_a_resumed_run_is_the_unbroken_one(settings):
    whole = started(CASE.replace(**settings))
    with quietly():
        whole.run(0.1, out="run.h5")
        copies = Simulation.resume("run.h5"), pickle.loads(pickle.dumps(whole))
        for simulation in (whole, *copies):
            simulation.run(0.2)
    for copy in copies:
        assert copy.steps == whole.steps
        for name, field in whole.fields().items():
            assert 1.0 * copy.fields()[name] == pytest.approx(1.0 * field, abs=1e-9), name


def test_solids_are_masked_in_the_file_and_the_diagnostics():
    simulation, _ = run(CASE, 0.5)
    simulation.save("run.h5")
    with h5py.File("run.h5") as file:
        solid = file["solid"][...] == 1
        assert solid.mean() == pytest.approx(0.2 + np.pi * 0.2**2, abs=0.02)
        assert not any(file[name][0][solid].any() for name in ("p", "s_xx", "s_xy", "s_yy"))
        assert file["u_y"][0, 24, 28] == pytest.approx(4 / 48)  # the post turns as one
        assert file["p"][0][~solid].mean() == pytest.approx(0, abs=1e-9)
        speeds = np.where(solid, 0, file["u_x"][0] ** 2 + file["u_y"][0] ** 2)
    assert np.array_equal(open_run("run.h5")[0]["solid"], solid)
    assert simulation.diagnostics()["kinetic_energy"] == pytest.approx(speeds.mean() / 2, rel=0.01)


def test_a_steady_solve_a_march_and_a_start_from_another_grid_agree():
    marched, result = run(CASE, 20)
    with quietly():
        steady = Simulation(CASE.replace(steady=True)).run()
        marched.save("run.h5")
    assert steady.status == "steady"
    assert steady.bodies[0]["force"] == pytest.approx(result.bodies[0]["force"], rel=1e-6)
    finer = run(CASE.replace(grid=72, initial="run.h5"))[1]
    from_rest = run(CASE.replace(grid=72))[1]
    drag, carried, lost = (each.bodies[0]["force"][0] for each in (result, finer, from_rest))
    assert abs(carried - drag) < abs(lost - drag) / 10


def test_the_log_scheme_keeps_running_at_high_wi():
    simulation, _ = run(CASE.replace(wi=10, scheme="auto", grid=40), 1)
    assert simulation.diagnostics()["min_eigenvalue"] > 0
    assert simulation.diagnostics()["max_eigenvalue"] > 100


def test_a_case_without_bodies_reports_none():
    result = run(Case(grid=16))[1]
    assert (result.bodies, result.mean_velocity, result.pressure_gradient) == ((), (0, 0), (0, 0))
