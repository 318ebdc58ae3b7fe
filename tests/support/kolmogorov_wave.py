"""A wave that grows on unstable Kolmogorov flow until it saturates.

Both Fourroll and Dedalus start from this, so it needs only NumPy.
"""

import json
from pathlib import Path

import numpy as np

CASE = {
    "forcing": "kolmogorov",
    "wi": 12,
    "gamma": 0.5,
    "diffusion": 0.002,
    "box": [3, 2],
    "t_end": 10,
}
AMPLITUDE = 0.01
TOLERANCE = 1e-3
REFERENCE = Path(__file__).parents[1] / "data" / "instability-dedalus.json"
K = 2 * np.pi


def start(x, y, amplitude=AMPLITUDE):
    """The laminar flow, plus an oblique wave of isotropic stress, which at first drives no flow."""
    damping = CASE["diffusion"] * K**2
    shear_stress = 1 / (1 + damping + CASE["gamma"])
    shear_rate = (1 + damping) * shear_stress
    normal_stress = CASE["wi"] * shear_rate * shear_stress
    wave = amplitude * np.cos(K * (x / CASE["box"][0] + y / CASE["box"][1]))
    return {
        "psi": -shear_rate * np.cos(K * y) / K**2,
        "s_xx": normal_stress * (1 + np.cos(2 * K * y) / (1 + 4 * damping)) + wave,
        "s_xy": shear_stress * np.cos(K * y),
        "s_yy": wave,
        "curl_f": -(K**2) * np.cos(K * y),
    }


def reference():
    return json.loads(REFERENCE.read_text(encoding="utf-8"))


def error(values, exact):
    """The largest difference at the probes: in u over the largest u, or in s over the largest s."""

    def relative(names):
        found, true = (np.array([each[name] for name in names]) for each in (values, exact))
        return np.abs(found - true).max() / np.abs(true).max()

    return float(np.max([relative(("u_x", "u_y")), relative(("s_xx", "s_xy", "s_yy"))]))
