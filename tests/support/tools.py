import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

from fourroll_app import Case, FourrollWarning, Simulation

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
DEDALUS = {
    name: case
    for path in sorted(DATA.glob("dedalus*.json"))
    for name, case in json.loads(path.read_text())["cases"].items()
}
COMMAND = [sys.executable, "-m", "fourroll_app"]
TAU = 2 * np.pi


def quietly():
    """For runs whose coarse grid or indefinite start is beside the point."""
    return warnings.catch_warnings(action="ignore", category=FourrollWarning)


def finished(**settings):
    with quietly():
        simulation = Simulation(Case(**settings))
        assert simulation.run().status in ("finished", "steady")
    return simulation


def mesh(simulation):
    """x, y (and z) as whole fields."""
    return np.meshgrid(*simulation.coordinates()[::-1], indexing="ij")[::-1]


def gap(fields, others):
    """The largest difference between like-named fields."""
    return max(np.abs(fields[name] - others[name]).max() for name in others)


def interpolate(field, *points):
    """The Fourier series of a field of the unit box on the product of `points`, x first."""
    for positions in points:
        n = field.shape[-1]
        waves = np.exp(1j * TAU * np.outer(np.fft.fftfreq(n, 1 / n), positions))
        field = np.moveaxis((np.fft.fft(field) @ waves).real / n, -1, 0)
    return field


def dedalus_error(name, grid, **settings):
    reference = DEDALUS[name]
    fields = finished(grid=grid, **reference["case"], **settings).fields()
    return max(
        abs(interpolate(fields[field], *np.c_[probe["at"]]).item() - probe[field])
        for probe in reference["probes"]
        for field in fields
    )


def smooth_force(points, seed):
    """A random force of a few long waves, with no symmetry, shaped (d, [z,] y, x)."""
    random = np.random.default_rng(seed)
    axes = np.meshgrid(*(np.arange(n) / n for n in points[::-1]), indexing="ij")
    force = np.zeros((len(points), *points[::-1]))
    for component in force:
        for _ in range(6):
            waves = random.integers(-2, 3, len(points))
            phase = TAU * (np.tensordot(waves, axes, 1) + random.random())
            component += waves.any() * random.normal() * np.cos(phase)
    return force


def fourroll(*arguments, **options):
    """Run the real program in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
