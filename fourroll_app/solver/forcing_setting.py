"""The `forcing` setting: the name of a built-in force, formulas, or values on the grid."""

import copy
import numbers
import os
from pathlib import Path
from typing import Any

from fourroll_app.solver.formula import uses_time
from fourroll_app.solver.ranks import launched
from fourroll_app.solver.values import as_path, match_choice, plain, shown

BUILT_IN = {
    "four-roll": ("2*pi * sin(2*pi*x) * cos(2*pi*y)", "-2*pi * cos(2*pi*x) * sin(2*pi*y)"),
    "kolmogorov": ("2*pi * sin(2*pi*y)", "0"),
    "abc": (
        "2*pi * (sin(2*pi*z) + cos(2*pi*y))",
        "2*pi * (sin(2*pi*x) + cos(2*pi*z))",
        "2*pi * (sin(2*pi*y) + cos(2*pi*x))",
    ),
    "none": ("0", "0"),
}
"""The force's components. One with two has no z component in 3D."""

BUILT_IN["oscillating-mill"] = BUILT_IN["four-roll"]
BUILT_IN["blinking"] = ("2*pi * sin(2*pi*y)", "2*pi * sin(2*pi*x)")

_IN_TIME = {
    "oscillating-mill": ("cos({phase})", "cos({phase})"),
    "blinking": ("(1 + sign(sin({phase})))/2", "(1 - sign(sin({phase})))/2"),
}
"""The factor on each component of the built-in forces that vary in time."""

PERIODS = {"oscillating-mill": 4.0, "blinking": 10.0}
"""The default `period` of each."""


class Samples:
    """A force given at the grid points, as (d, [z,] y, x), and the file it came from, if any."""

    def __init__(self, values: Any, source: Path | None = None) -> None:
        self.values = values
        self.source = source
        self.lengths: dict[str, float] = {}
        """The side of the box along each axis for which the array had coordinates."""
        self.notes: dict[str, str] = {}
        """Warnings, by kind, from reading the array."""

    def spread_over(self, grid: tuple[int, ...]) -> "Samples":
        """These samples, repeated to fill `grid` along any axis on which they have one point."""
        import numpy as np

        from fourroll_app.solver.machine import require_memory

        if len(grid) != len(self.points) or 1 not in self.points:
            return self
        points = tuple(n if own == 1 else own for own, n in zip(self.points, grid, strict=True))
        require_memory(points)
        spread = copy.copy(self)
        spread.values = np.broadcast_to(self.values, (len(grid), *points[::-1])).copy()
        spread.values.flags.writeable = False
        return spread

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


def timed_formulas(forcing: Forcing, period: float | None, dim: int) -> tuple[str, ...]:
    """The force's formulas in space and t, or none if it does not vary in time."""
    if isinstance(forcing, str) and forcing in _IN_TIME:
        factors = (factor.format(phase=f"2*pi*t/{period!r}") for factor in _IN_TIME[forcing])
        products = (f"({f}) * ({g})" for f, g in zip(BUILT_IN[forcing], factors, strict=True))
        return (*products, "0")[:dim]
    return forcing if isinstance(forcing, tuple) and any(map(uses_time, forcing)) else ()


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
    if isinstance(value, list | tuple) or getattr(value, "shape", None) in ((2,), (3,)):
        parts = [plain(part) for part in value]
        if all(isinstance(part, str | numbers.Number) for part in parts):
            return tuple(str(part).strip() for part in parts)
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
    # Each of several ranks leaves the array in its file, and later reads only its own block.
    is_plain = (
        values.dtype.kind == "f" and len(values) == values.ndim - 1 > 1 and 1 not in values.shape
    )
    return Samples(values, path) if is_plain and launched()[1] > 1 else _samples(values, path)


def _samples(given: Any, source: Path | None) -> Samples:
    from fourroll_app.solver.force_array import read_array

    array = read_array(given)
    array.values.flags.writeable = False
    samples = Samples(array.values, source)
    samples.lengths, samples.notes = array.lengths, array.notes
    return samples
