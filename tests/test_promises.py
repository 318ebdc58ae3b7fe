"""What programs may rely on. `data/interface.json` lists it; add to that, and take nothing away."""

import inspect
import json

import fourroll_app
from fourroll_app import Case, Simulation, analyze_sweep, open_run
from fourroll_app.cli.main import call, fourroll
from support.tools import ROOT, quietly

PROMISED = json.loads((ROOT / "tests/data/interface.json").read_text(encoding="utf-8"))


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def signatures():
    """Each function's parameters in order, with a * before those that go by keyword alone."""
    functions = {name: getattr(fourroll_app, name) for name in fourroll_app.__all__}
    functions |= {f"Simulation.{name}": getattr(Simulation, name) for name in public(Simulation)}
    return {
        name: [
            "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in functions.items()
        if inspect.isroutine(function) or function in (Case, Simulation)
    }


def flags():
    return {
        name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if "-" in flag]
        for name, command in fourroll.commands.items()
    }


def keys(value, prefix=""):
    """Every key in a JSON value, as a path."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {f"{prefix}{name}" for name in value}.union(
        *(keys(item, f"{prefix}{name}.") for name, item in value.items())
    )


def test_functions_keep_their_arguments():
    found = signatures()
    for name, parameters in PROMISED["signatures"].items():
        by_place = [p for p in parameters if not p.startswith("*")]
        assert found[name][: len(by_place)] == by_place
        assert set(found[name]) >= set(parameters)
        assert all(p.endswith("=") for p in set(found[name]) - set(parameters)), name


def test_commands_keep_their_flags():
    found = flags()
    assert all(set(found[name]) >= set(known) for name, known in PROMISED["flags"].items())


def test_json_keeps_its_keys(capsys):
    for command, known in PROMISED["json"].items():
        assert call([*command.split(), "--json"]) == 0
        assert keys(json.loads(capsys.readouterr().out)) >= set(known), command


def test_results_keep_their_attributes():
    with quietly():
        simulation = Simulation(Case(grid=64, t_end=1))
        result = simulation.run(out="run.h5")
    things = {
        "Simulation": simulation,
        "Simulation.run": result,
        "open_run": open_run("run.h5"),
        "analyze": fourroll_app.analyze("run.h5"),
        "analyze_sweep": analyze_sweep("run.h5"),
        "stability": fourroll_app.stability(Case(grid=8, wi=0), count=1),
    }
    for name, attributes in PROMISED["attributes"].items():
        assert set(public(things[name])) >= set(attributes), name
