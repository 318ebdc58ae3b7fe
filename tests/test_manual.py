"""The manual's examples run, and it names what the program has."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import fourroll_app
from fourroll_app import Case, FourrollError
from fourroll_app.cli.main import call, fourroll
from fourroll_app.solver.case import SETTINGS
from fourroll_app.solver.diagnostics import MEANINGS
from fourroll_app.storage.case_file import presets
from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.physics.fluids import FLUIDS
from support.tools import ROOT, quietly

PAGES = {path.name: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
RUNNABLE = ["README.md", "tutorial.md", "commands.md", "python.md", "files.md", "studies.md"]
RUNNABLE += ["rheology.md", "stability.md", "bodies.md", "materials.md", "tutorial-device.md"]
RUNNABLE += ["analysis.md", "grid-check.md"]
# These take minutes or need a cluster. tests/studies and tests/cli run them on a smaller scale.
HEAVY = re.compile(r"scheduler|fourroll (reproduce|bench)")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", TEXT[page], re.M | re.S)


@pytest.mark.parametrize("page", RUNNABLE)
@pytest.mark.slow
def test_examples(page):
    names, ran = {"__name__": "__main__"}, 0
    for language, code in blocks(page):
        if HEAVY.search(code):
            continue
        lines = [line for line in code.splitlines() if line.startswith("fourroll ")]
        if language == "toml":
            Path("case.toml").write_text(code, encoding="utf-8")
            lines = ["fourroll run case.toml"]
        if language == "python":
            with quietly():
                exec(code, names)
        assert all(call(shlex.split(line, comments=True)[1:]) == 0 for line in lines)
        ran += len(lines) + (language == "python")
    assert ran


def test_every_command_line_is_one_that_the_program_takes():
    lines = [line for text in TEXT.values() for line in re.findall(r"^ *fourroll (.+)", text, re.M)]
    assert len(lines) > 15
    for name, *words in (shlex.split(line, comments=True) for line in lines):
        fourroll.commands[name].make_context(name, words)


def test_the_example_of_a_fluid_is_the_real_one():
    (code,) = (code for language, code in blocks("architecture.md") if language == "python")
    exec(code, names := {})
    q = Matrix.symmetric(2, [0.3, -0.2, 0.5])
    shown, real = names["PhanThienTanner"](0.1), FLUIDS["ptt"](0.1)
    assert shown.relaxation(q, 2.0).components == real.relaxation(q, 2.0).components


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands.md", [*SETTINGS, *presets(), *fourroll.commands.keys()]),
        ("python.md", fourroll_app.__all__),
        ("files.md", [*MEANINGS, "export"]),
    ],
)
def test_nothing_is_left_out(page, names):
    assert [n for n in names if not re.search(rf"`(fourroll )?{n}\b", TEXT[page])] == []


FEATURES = {
    "Any built-in fluid": {"model": "fene-p"},
    "Several modes": {"modes": "tau=1, share=0.6; tau=0.25, share=0.4"},
    "A fluid of your own": {"fluid": "relaxation = C - I + 0.3*(C - I)^2"},
    "A nematic": {"nematic": "activity=1"},
    "A force or a speed in t": {"forcing": "oscillating-mill"},
    "Bodies": {"bodies": "shape=circle, center=[0.5,0.5], radius=0.2"},
    "A mean velocity": {"mean_velocity": "1,0"},
}
USES = {
    "`log`, `auto`": {"scheme": "log"},
    "`order = 2`": {"order": 2},
    "`steady`, stability": {"steady": True},
    "MPI": {"backend": "mpi"},
}


def test_the_table_of_what_works_says_no_to_just_what_is_refused():
    def answer(feature, use):
        try:
            Case(grid=48, **FEATURES[feature], **USES[use])
        except FourrollError:
            return "no"
        return "yes"

    lines = re.findall(r"^\|(.*)\|$", TEXT["limits.md"].split("\n## ")[0], re.M)
    (_, *uses), _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    stated = {(row[0], use): row[1 + uses.index(use)] for row in rows for use in USES}
    assert stated == {(feature, use): answer(feature, use) for feature in FEATURES for use in USES}


def test_the_readme_leads_to_every_page():
    assert {*re.findall(r"\(docs/([\w-]+\.md)", TEXT["README.md"]), "README.md"} == PAGES.keys()


def test_links_lead_somewhere():
    for name, text in TEXT.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = PAGES[name].parent / (target or name)
            assert path.exists(), (name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
                assert anchor in [h.lower().replace(" ", "-") for h in headings], (name, anchor)


def test_the_public_names_are_those_promised_and_need_no_qt():
    assert set(fourroll_app.__all__) >= {
        *("Case", "Simulation", "load_case", "open_run", "solve_stokes"),
        *("analyze", "sweep", "analyze_sweep", "FourrollError", "FourrollWarning"),
    }
    script = (
        "import sys; from fourroll_app import *; Simulation(Case(grid=64, t_end=1)).run();"
        "assert not {'PySide6', 'pyqtgraph', 'matplotlib'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
