"""What bodies cost, as ratios in one run. It needs an idle machine.

    python tests/benchmarks/bodies_speed.py [PYTHON_WITH_PYOOMPH]

window.py measures how soon a dragged body takes effect.
"""

import json
import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, alternate, header, per_step, report, run, seconds

sys.path.insert(0, str(Path(__file__).parents[1]))

from fourroll_app.storage.case_file import case_toml, preset_case
from support.devices import ROW, channel_with_cylinder, started

PYOOMPH_MESH = [4, 6, 1, "conformation", 1]
"""The cheapest within 0.3% that has been tried. `pyoomph_baseline.py` searches for it."""

CELLS, T_END = 32, 5.5
"""The cheapest at which Fourroll's drag is within 0.3% too."""


def step():
    for scheme in ("paper", "log"):
        rollers = preset_case("rollers").replace(scheme=scheme, wi=0.5)
        flows = {"rollers": rollers, "none": rollers.replace(bodies=(), forcing="four-roll")}
        steps = {name: started(case).step for name, case in flows.items()}
        for each in steps.values():
            each(250)
        times = alternate({name: per_step(each, 200) for name, each in steps.items()})
        ratio = times["rollers"] / times["none"]
        detail = f"{times['rollers'] * 1e3:.2f} ms, against {times['none'] * 1e3:.2f}"
        report(f"A `{scheme}` step with four rollers", "≤ 3×", f"{ratio:.1f}×", ratio <= 3, detail)


def against_pyoomph(python):
    """Whole programs, from the command to the drag: the first time, and with their code cached."""
    exact = ROW["oldroyd-b-0.5"]["K"]
    baseline = [python, Path(__file__).with_name("pyoomph_baseline.py"), json.dumps(PYOOMPH_MESH)]
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "row.toml")
        case.write_text(case_toml(channel_with_cylinder(CELLS, 0.5, t_end=T_END)))
        results = {}

        def contender(name, command, fresh):
            def once():
                cache = tempfile.mkdtemp(dir=folder) if fresh else str(Path(folder, name))
                caches = {"FOURROLL_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
                results[name] = json.loads(run(command, **caches).splitlines()[-1])

            return lambda: seconds(once)

        commands = {"ours": [*COMMAND, "run", case, "--json"], "theirs": baseline}
        for fresh, title in ((True, "the first time"), (False, "later")):
            contenders = {name: contender(name, each, fresh) for name, each in commands.items()}
            times = alternate(contenders, rounds=3 if fresh else 5)
            ratio = times["theirs"] / times["ours"]
            detail = f"{times['ours']:.1f} s, against {times['theirs']:.1f}"
            report(f"The row's drag, {title}", "≥ 5× pyoomph", f"{ratio:.1f}×", ratio >= 5, detail)
    drags = 0.59 * results["ours"]["bodies"][0]["force"][0], results["theirs"]["drag"]
    errors = [drag / exact - 1 for drag in drags]
    measured = " and ".join(f"{error:+.2%}" for error in errors)
    detail = f"pyoomph spends {results['theirs']['solving']:.2f} s of its time in Newton's method"
    report("Their errors", "0.3%", measured, max(map(abs, errors)) <= 0.003, detail)


if __name__ == "__main__":
    header()
    step()
    if sys.argv[1:]:
        against_pyoomph(sys.argv[1])
