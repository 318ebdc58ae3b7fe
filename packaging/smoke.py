"""Tries an installed Fourroll's commands, on any system, against the source tree.

python packaging/smoke.py PROGRAM
"""

import argparse
import contextlib
import json
import math
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil
from PIL import Image
from product import run

from fourroll_app.storage.case_file import presets

CASE = ("--preset", "cusp", "--grid", "64", "--t-end", "0.5", "--backend", "cpu")
OWN_FLUID = ("--fluid", "relaxation = C - I + a*(C - I)^2, parameters = {a = 0.3}")

_BRIEFLY = ("--t-end", "0.01", "--backend", "cpu", "--overwrite")
_EIGENVALUE_ERROR = 1e-5  # the Jacobian is a finite difference, which magnifies rounding
_ROUNDING = 1e-11  # FFTW may choose other plans, which round differently
_BODY_ROUNDING = 1e-9  # a flow past bodies magnifies that rounding about a thousand times
_ARRAY_DRAG = 24.83  # of a square array of cylinders that fill a tenth of the box
_KOLMOGOROV_GROWTH = 0.3935
_FIELDS = ("u_x", "u_y", "p", "s_xx", "s_xy", "s_yy")


def require(holds: object, claim: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


@dataclass(frozen=True)
class Program:
    command: tuple[str, ...]
    folder: Path
    """Its working directory."""

    def start(self, *arguments: str) -> subprocess.Popen[str]:
        command = [*self.command, *arguments]
        return subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, encoding="utf-8")

    def say(self, *arguments: str) -> str:
        return run(*self.command, *arguments, cwd=self.folder)

    def ask(self, *arguments: str) -> Any:
        return json.loads(self.say(*arguments, "--json"))


def colourful(pixels: np.ndarray) -> np.ndarray:
    """Where a picture is in strong colour, as fields are and the rest of the window is not."""
    strong: np.ndarray = np.ptp(pixels[..., :3], axis=-1) > 40
    return strong


def require_field_in(picture: Path) -> None:
    with Image.open(picture) as image:
        share = colourful(np.asarray(image.convert("RGB"))).mean()
    require(share > 0.05, f"{picture.name} shows a field, on {share:.0%} of its area")


def source_tree(folder: Path) -> Program:
    """The program that an installed one should agree with."""
    return Program((sys.executable, "-m", "fourroll_app"), folder)


def require_same_run(
    program: Program, what: str, out: str, *settings: str, limit: float = _ROUNDING
) -> Any:
    """Run a case into the file `out`, compare it with the source tree's, and give its result."""
    result = program.ask("run", *settings, "--out", out, "--overwrite")
    source_tree(program.folder).ask("run", *settings, "--out", "source.h5", "--overwrite")
    with h5py.File(program.folder / out) as ours, h5py.File(program.folder / "source.h5") as theirs:
        a, b = (np.array([file[name][-1] for name in _FIELDS]) for file in (ours, theirs))
    error = abs(a - b).max() / abs(b).max()
    require(error < limit, f"{what} equals the source tree's, to {error:.1g}")
    return result


def require_nothing_compiled(cache: Path, what: str) -> None:
    """`cache` began empty. FFTW's wisdom in it shows that it is the one that the program uses."""
    compiled = sorted(path.name for path in cache.glob("kernels-*/*"))
    used = (cache / "fftw-plans").exists()
    require(used and not compiled, f"{what} compiles nothing {compiled or ''}")


def check_presets(program: Program, cache: Path) -> None:
    """Each preset's first run, with an empty `cache`."""
    for name in presets():
        # A steady solve that is cut short says so in its exit code.
        with program.start("run", "--preset", name, *_BRIEFLY, "--out", "preset.h5", "--json") as p:
            result = json.loads(p.communicate()[0])
        if result["status"] not in ("finished", "steady", "not-converged") or not result["steps"]:
            raise SystemExit(f"FAILED: the preset {name} runs. {result['message']}")
    require_nothing_compiled(cache, f"a first run of each of the {len(presets())} presets")


def check_presets_in_window(program: Program, cache: Path) -> None:
    """The same in the window, whose scheme is `auto` and whose views ask for other fields."""
    for name in presets():
        program.say(
            "gui", "--preset", name, *_BRIEFLY, "--no-steady", "--screenshot", f"{name}.png"
        )
    require_nothing_compiled(cache, f"opening each of the {len(presets())} presets in the window")


def check_run(program: Program) -> None:
    doctor = program.ask("doctor")
    require(doctor["ok"], "doctor's self-check passes")
    require(doctor["carried_kernels"], f"it carries kernels for {doctor['carried_kernels']}")
    require_same_run(program, "a run", "run.h5", *CASE)
    require(program.ask("resume", "run.h5", "--t-end", "1")["time"] == 1, "it resumes")
    require("oldroyd-b" in program.say("info", "run.h5"), "info reads it")
    require(program.ask("analyze", "run.h5")["s_xx_center"] > 0, "analyze reads it")


def check_sweep(program: Program) -> None:
    points = ("--wi", "0.2,0.3,0.4,0.5", "--grid", "32", "--workers", "2")
    most = 0
    with program.start("sweep", *points, "--out", "sweep", "--json") as sweep:
        while True:
            with contextlib.suppress(psutil.Error):
                children = psutil.Process(sweep.pid).children(recursive=True)
                most = max(most, sum("--multiprocessing-fork" in c.cmdline() for c in children))
            with contextlib.suppress(subprocess.TimeoutExpired):
                answer = sweep.communicate(timeout=0.1)[0]
                break
    outcomes = [row["status"] for row in json.loads(answer).get("runs", ())]
    require(outcomes == ["steady"] * 4, "a sweep finds 4 steady states")
    require(most == 2, f"it ran in {most} worker processes")


def check_studies(program: Program) -> None:
    """What needs SciPy, or kernels other than the first case's."""
    high = program.ask("run", "--grid", "32", "--wi", "5", "--scheme", "auto", "--t-end", "2")
    require((high["status"], high["scheme"]) == ("finished", "log"), "it goes on with log")
    program.ask("run", "--wi", "1", "--steady", "--backend", "cpu", "--out", "cusp.h5")
    found = program.ask("analyze", "cusp.h5")
    require(abs(found["epsilon_fit"] - found["epsilon"]) < 0.1, "it fits the cusp, with SciPy")
    program.ask("export", "cusp.h5", "--out", "cusp.pvd")
    require((program.folder / "cusp.pvd").exists(), "it exports for ParaView")


def check_bodies(program: Program) -> None:
    """A post that is given as a circle and as an image, which needs Pillow's readers."""
    radius = round(math.sqrt(0.1 / math.pi), 6)
    offsets = (np.indices((400, 400)) + 0.5) / 400 - 0.5
    Image.fromarray(np.hypot(*offsets) > radius).save(program.folder / "post.png")
    flow = ["--grid", "96", "--forcing", "none", "--mean-velocity", "1,0", "--gamma", "0"]
    flow += ["--wi", "0", "--t-end", "0", "--out", "post.h5", "--overwrite"]
    for body in ("shape=image, file=post.png", f"shape=circle, center=[0.5,0.5], radius={radius}"):
        drag = program.ask("run", *flow, "--bodies", body)["bodies"][0]["force"][0]
        require(abs(drag / _ARRAY_DRAG - 1) < 0.02, f"with {body}, the drag is {drag:.4g}")
    cylinder = ("--preset", "cylinder", "--t-end", "0.1")
    require_same_run(
        program, "a flow past a cylinder", "cylinder.h5", *cylinder, limit=_BODY_ROUNDING
    )
    program.ask("analyze", "post.h5", "--out", "post")
    require((program.folder / "post/surfaces.png").exists(), "it plots the stress on the surface")


def check_fluids(program: Program) -> None:
    """Giesekus, typed as a user's own fluid, compiles to new kernels."""
    own = require_same_run(program, "a run of one's own fluid", "own.h5", *CASE, *OWN_FLUID)
    giesekus = program.ask("run", *CASE, "--model", "giesekus", "--mobility", "0.3")
    typed, built_in = own["s_xx_center"], giesekus["s_xx_center"]
    require(abs(typed / built_in - 1) < _ROUNDING, "a fluid of one's own equals the built-in one")
    found = program.ask(
        "rheology", *OWN_FLUID, "--rates", "0.5", "--times", "50", "--out", "rheology"
    )
    planar = found["steady"]["planar_viscosity"][0]
    exact = (2 + math.sqrt(1.2) - math.sqrt(2.8)) / 0.3
    require(abs(planar / exact - 1) < 1e-8, "the rheometer gives its extensional viscosity")
    require(not found["warnings"], "it follows each start-up to its end")


def check_stability(program: Program) -> None:
    flow = ["--forcing", "kolmogorov", "--box", "3x2", "--grid", "24x48", "--wi", "12"]
    flow += ["--gamma", "0.5", "--diffusion", "0.002"]
    found = program.ask("stability", *flow, "--count", "2", "--out", "modes")
    rate = found["eigenvalues"][0]["growth_rate"]
    require(abs(rate - _KOLMOGOROV_GROWTH) < 0.01, "it finds the growth rate that Dedalus does")
    reference = source_tree(program.folder).ask("stability", *flow, "--count", "2")
    error = abs(rate - reference["eigenvalues"][0]["growth_rate"])
    require(error < _EIGENVALUE_ERROR, f"that rate equals the source tree's, to {error:.1g}")


def check_screenshot(program: Program) -> None:
    program.say("gui", *CASE, "--screenshot", "screenshot.png")
    require_field_in(program.folder / "screenshot.png")


COMMAND_CHECKS = check_run, check_sweep, check_studies, check_bodies, check_fluids, check_stability


def main() -> None:
    parser = argparse.ArgumentParser(description="Try an installed Fourroll.")
    parser.add_argument("program", type=Path)
    command = (str(parser.parse_args().program.absolute()),)
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")
        os.environ["FOURROLL_CACHE_DIR"] = str(cache)
        check_presets(Program(command, Path(folder)), cache)
        for check in (*COMMAND_CHECKS, check_screenshot):
            check(Program(command, Path(folder)))


if __name__ == "__main__":
    main()
