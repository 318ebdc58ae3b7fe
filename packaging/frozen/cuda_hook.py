"""Runs first in a freeze with the CUDA extra, and makes its packages importable."""

import site
import sys
from pathlib import Path

_folder = str(Path(sys.prefix, "cuda-packages"))
# NVIDIA's libraries are looked for in these folders alone.
site.getsitepackages = lambda prefixes=None: [_folder]
# This runs the .pth file by which numba-cuda takes the place of Numba's own CUDA target.
site.addsitedir(_folder)
