"""Sweeps along any number of a case."""

import csv
import json
from pathlib import Path

import pytest

from fourroll_app import Case, FourrollError, Simulation, analyze_sweep, open_run, sweep
from fourroll_app.cli.main import call
from fourroll_app.studies.axes import find_axis, number_at, numbers_of, with_numbers
from fourroll_app.studies.rows import Numbers, Row
from fourroll_app.studies.scaling import fit_scaling
from fourroll_app.studies.sweep import sweep_cases
from fourroll_app.studies.sweep_files import plain_sweep, write_sweep
from support.tools import finished, quietly

FENE = Case(model="fene-p", grid=16, t_end=0.3, changes="t=0.1 gamma=1")


def table(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_flags_and_python_sweep_the_same_points_and_go_on_from_each_other(capsys):
    flags = "--model fene-p --grid 16 --t-end 0.3 --l2 20,5 --vary changes.1.gamma=1,2 --out out"
    assert call(["sweep", *flags.split(), "--changes", "t=0.1 gamma=7", "--json"]) == 0
    plain = json.loads(capsys.readouterr().out)
    points = [{"l2": l2, "changes.1.gamma": gamma} for l2 in (5, 20) for gamma in (1, 2)]
    assert [run["varied"] for run in plain["runs"]] == points
    assert plain["axes"] == ["l2", "changes.1.gamma"]

    longer = sweep(FENE, "out", vary={"L2": "5,10,20", "changes.1.gamma": [1]})
    assert [row.reused for row in longer.runs] == [True, False, True]
    for row, written in zip(longer.runs, table("out/sweep.csv"), strict=True):
        direct = finished(
            model="fene-p", grid=16, t_end=0.3, changes=FENE.changes, l2=written["l2"]
        )
        assert row.s_xx_center == pytest.approx(direct.diagnostics()["s_xx_center"], rel=1e-12)
        assert open_run(Path("out", row.file)).case.l2 == row.varied["l2"]
    points.insert(2, {"l2": 10, "changes.1.gamma": 1})
    assert [row.varied for row in analyze_sweep("out").runs] == points


def test_each_combination_of_further_axes_has_its_own_fits():
    def row(l2, wi, n):
        numbers = {"mode": n ** (2 - l2 / wi), "residual": 0, "varied": Numbers(l2=l2)}
        return Row(wi, 0.5, (n, n), "steady", probe=(0.5, 0.5), **numbers)

    found = fit_scaling(row(l2, wi, n) for l2 in (4, 3) for wi in (1, 1.2) for n in (16, 32))
    assert [part.wi_critical[0].wi_critical for part in found.parts] == pytest.approx([1.5, 2])
    assert found.beta == ()
    assert [part["varied"] for part in plain_sweep(found)["parts"]] == [{"l2": 3}, {"l2": 4}]
    write_sweep(found, Path())
    written = [(line["l2"], float(line["wi_critical"])) for line in table("wi_critical.csv")]
    assert written == [("3", pytest.approx(1.5)), ("4", pytest.approx(2))]
    assert Path("scaling.png").exists()


WALLED = Case(
    mean_velocity="1,0",
    bodies=[
        {"shape": "circle", "center": [0.5, 0.5], "radius": 0.2, "name": "post"},
        {"shape": "slab", "axis": "y", "center": 0.1, "thickness": 0.2},
        {"shape": "polygon", "vertices": [[0.1, 0.3], [0.2, 0.3], [0.1, 0.6]]},
    ],
)
MIXED = Case(
    forcing="blinking",
    fluid={"relaxation": "C - I + alpha*(C - I)^2", "parameters": {"alpha": 0.3}},
    modes="tau=1, share=0.6; tau=0.25, share=0.4",
    nematic={"activity": 2},
)
CASES = [FENE.replace(box="2x1", perturb=0.1, dt=0.01), WALLED, MIXED]


@pytest.mark.parametrize("case", CASES)
def test_every_number_of_a_case_can_be_set_alone(case):
    numbers = numbers_of(case)
    for path, old in numbers.items():
        axis = find_axis(case, path)
        new = {"seed": 0, "order": 4, "box.x": 3, "box.y": 2}.get(path, old * 0.99 or 0.01)
        changed = with_numbers(case, {axis: new})
        assert number_at(changed, axis) == new
        others = {name for name, value in numbers_of(changed).items() if numbers.get(name) != value}
        assert others <= {path}


def test_the_numbers_of_a_material_are_axes():
    vary = {"fluid.alpha": 0.1, "modes.2.tau": 3, "modes.1.parameters.alpha": 0.2}
    (case,) = sweep_cases(MIXED, None, None, None, vary | {"nematic.activity": -1})
    assert [dict(each.parameters)["alpha"] for each in (case.fluid, case.modes[0])] == [0.1, 0.2]
    assert (case.modes[1].tau, case.nematic.activity) == (3, -1)
    scheduled = MIXED.replace(changes="t=0 activity=1")
    with pytest.raises(FourrollError, match="a change at t = 0 sets it"):
        sweep_cases(scheduled, None, None, None, {"nematic.activity": [1, 2]})


def test_a_body_goes_by_its_number_or_its_name_and_may_gain_an_entry():
    vary = {"bodies.post.radius": 0.1, "bodies.1.spin": "0,2", "bodies.2.velocity.x": 3}
    still, spinning = sweep_cases(WALLED, None, None, None, vary)
    assert (still.bodies[0].spin, spinning.bodies[0].spin) == ((), (2,))
    assert (still.bodies[0].radius, still.bodies[1].velocity) == (0.1, (3, 0))
    for path, words in {
        "bodies.wall.radius": "Choose post, 2 or 3",
        "bodies.1.centre.x": "not a number of this case",
        "bodies.2.radius": "no use for radius",
        "bodies.1.name": "not a number of this case",
    }.items():
        with pytest.raises(FourrollError, match=words):
            sweep_cases(WALLED, None, None, None, {path: 0.3})


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"l3": 5}, "The nearest is l2"),
        ({"model": [1]}, "model is not a number"),
        ({"threads": [1, 2]}, "does not change a result"),
        ({"mobility": 0.1}, "mobility has no effect on fene-p"),
        ({"l2": "5,x"}, "l2 must be a finite number"),
        ({"l2": [5, 1]}, "l2 must be more than 2"),
        ({"l2": [5, 5]}, "twice"),
        ({"l2.x": 5}, "l2 has no parts"),
        ({"l2": 5, "L²": 6}, "two lists"),
        ({"box": 2, "box.x": 1}, "two lists"),
        ({"wi": 1}, "two lists"),
        ({"changes.1": 1}, "such as changes.1.time"),
        ({"changes.2.wi": 1}, "changes has no '2'. Choose 1"),
        ({"probe.z": 1}, "Choose x or y"),
        ({"grid.x": 8}, "give it a list"),
        ({"l2.": 5}, "An axis is a name"),
        (["l2"], "vary must be a dict"),
    ],
)
def test_an_axis_that_makes_no_sense_is_refused(vary, words):
    with pytest.raises(FourrollError, match=words):
        sweep_cases(FENE, [0.5], None, None, vary)


def test_a_nematics_order_is_not_taken_for_the_order_of_the_stencils():
    nematic = {"diffusion": 0.01, "initial": ["0.5", "0"]}  # at its equilibrium, with S = 1
    with quietly():
        Simulation(Case(nematic=nematic, gamma=0, grid=8, order=2)).save("run.h5")
    write_sweep(analyze_sweep("run.h5"), Path(), with_plots=False)
    assert float(table("sweep.csv")[0]["nematic_order"]) == pytest.approx(1)
    assert analyze_sweep(".").axes == ()
