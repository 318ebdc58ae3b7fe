"""The `forcing` setting: the name of a built-in force, formulas, or values on the grid."""

import os
from pathlib import Path
from typing import Any

from fourroll_app.solver.values import as_path, listed, match_choice, shown

BUILT_IN = {
    "four-roll": ("2*pi * sin(2*pi*x) * cos(2*pi*y)", "-2*pi * cos(2*pi*x) * sin(2*pi*y)"),
    "kolmogorov": ("2*pi * sin(2*pi*y)", "0"),
    "abc": (
        "2*pi * (sin(2*pi*z) + cos(2*pi*y))",
        "2*pi * (sin(2*pi*x) + cos(2*pi*z))",
        "2*pi * (sin(2*pi*y) + cos(2*pi*x))",
    ),
}
"""The force's components. One with two has no z component in 3D."""


class Samples:
    """A force given at the grid points, as (d, [z,] y, x), and the file it came from, if any."""

    def __init__(self, values: Any, source: Path | None = None) -> None:
        self.values = values
        self.source = source

    @property
    def points(self) -> tuple[int, ...]:
        return tuple(self.values.shape[:0:-1])

    def __eq__(self, other: object) -> bool:
        same_grid = isinstance(other, Samples) and self.points == other.points
        return same_grid and bool((self.values == other.values).all())  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.points)

    def __repr__(self) -> str:
        return repr(str(self.source)) if self.source else f"<array of shape {self.values.shape}>"


Forcing = str | tuple[str, ...] | Samples


def read_forcing(value: Any) -> Forcing:
    if isinstance(value, Samples):
        return value
    if isinstance(value, str | os.PathLike):
        text = str(value).strip()
        if text.lower().endswith(".npy"):
            return _load(as_path(text).absolute())
        if name := match_choice(text, BUILT_IN):
            return str(name)
        if ";" not in text and "," not in text:
            raise ValueError(
                f"must be {', '.join(BUILT_IN)}, a .npy file, or a formula for each component "
                f"like 'sin(2*pi*y); 0', not {shown(text)}"
            )
        if ";" not in text:
            raise ValueError(f"needs ; between the formulas, and decimal points, in {shown(text)}")
        value = text.removesuffix(";").split(";")
    if isinstance(value, list | tuple) and all(isinstance(v, str | int | float) for v in value):
        return tuple(str(part).strip() for part in value)
    return _samples(value, None)


def _load(path: Path) -> Samples:
    import numpy as np

    try:
        # Mapped, so that a header that claims a huge array allocates nothing.
        values = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise ValueError(f"file {path} cannot be read: {error.strerror}. Check the path") from None
    except Exception:  # NumPy's header parser fails in many ways
        raise ValueError(
            f"file {path} is not a whole NumPy array of numbers (pickled objects are never "
            "loaded). Write it with numpy.save, from an array of floats"
        ) from None
    return _samples(values, path)


def _samples(given: Any, source: Path | None) -> Samples:
    import numpy as np

    from fourroll_app.solver.machine import require_memory

    try:
        values = np.asarray(given)
    except (TypeError, ValueError):
        raise ValueError("must have components of one shape; stack them with numpy.stack") from None
    if values.dtype.kind not in "fiu":
        raise ValueError(f"must be an array of real numbers, not of {values.dtype}")
    if values.ndim not in (3, 4) or values.shape[0] != values.ndim - 1:
        last = values.ndim in (3, 4) and values.shape[-1] == values.ndim - 1
        raise ValueError(
            f"must have shape (2, ny, nx) or (3, nz, ny, nx), not {values.shape}"
            + (". Put the components first with numpy.moveaxis(f, -1, 0)" if last else "")
        )
    require_memory(values.shape[:0:-1])
    values = np.array(values, dtype=np.float64, order="C")
    if not (finite := np.isfinite(values)).all():
        where = tuple(int(i) for i in np.unravel_index(finite.argmin(), values.shape))
        kinds = listed(sorted({str(v) for v in np.unique(values[~finite])}), "and")
        raise ValueError(f"must be finite, but holds {kinds}, first at index {where}")
    values.flags.writeable = False
    return Samples(values, source)
