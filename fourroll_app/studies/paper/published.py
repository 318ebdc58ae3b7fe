"""The numbers that the paper reports."""

from typing import Any

CUSP_WI = 0.865
TRANSIENT_GRID = 256
UNSTABLE_TIME = 2.5
DIVERGENCE_TIME = 3.4
STEADY_TIME = 50.0
PEAK_MLUPS = 65.0
SATURATION_GRID = 175


def critical_wi(gamma: Any) -> Any:
    return 1 / (1 - 4 * gamma / 3 + gamma**2)
