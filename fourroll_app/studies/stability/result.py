"""What a stability study finds, and the same in words."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.case import Case
from fourroll_app.solver.stability.equations import Equations, Unsound
from fourroll_app.solver.stability.spectrum import Eigenvalue, Mode, Vector, leading
from fourroll_app.solver.state import State
from fourroll_app.solver.values import by
from fourroll_kernels.lattice import Array

Status = Literal["converged", "not-converged", "no-onset", "interrupted"]

DEFAULT_AMPLITUDE = 1e-3

_FIELD_NUDGE = 10.0  # times that of the rate, as suits a central difference


class Onset(NamedTuple):
    """Where the steady state first loses stability, at one Γ. Without one, `message` says why."""

    gamma: float
    status: Status
    wi: float | None = None
    error: float | None = None
    """How far the onset is from that on the second grid; None if that gave none."""
    frequency: float | None = None
    second_grid: tuple[int, ...] | None = None
    wi_second_grid: float | None = None
    branch: tuple[tuple[float, float], ...] = ()
    """Each Wi that was examined, with its leading growth rate."""
    message: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        if self.wi is None:
            return self.message
        digits = 4 if not self.error else max(1 - int(np.floor(np.log10(self.error))), 0)
        error = "" if self.error is None else f" ± {self.error:.{digits}f}"
        how = f"with frequency {self.frequency:.4g}" if self.frequency else "without oscillating"
        return f"It becomes unstable at Wi = {self.wi:.{digits}f}{error}, {how}."


@dataclass(frozen=True)
class Stability:
    """The leading eigenvalues of a steady state. After a search for an onset, they are those of
    the last state examined, which is the onset if there is one."""

    status: Status
    case: Case
    """With the Wi, Γ and scheme of the state."""
    message: str = ""
    """Why there is no result; else empty."""
    warnings: tuple[str, ...] = ()
    residual: float | None = None
    """Of the steady state."""
    boundary: tuple[Onset, ...] = ()
    """The onset at each Γ, if that was asked for."""
    _state: State | None = field(default=None, repr=False)
    _modes: tuple[Mode, ...] = field(default=(), repr=False)

    @property
    def eigenvalues(self) -> tuple[Eigenvalue, ...]:
        """The most unstable first. A conjugate pair is given once."""
        return tuple(mode.eigenvalue for mode in self._modes)

    @property
    def stable(self) -> bool | None:
        """None if that is not known, or if the leading growth rate is zero within its residual."""
        first = leading(self._modes)
        return {"decaying": True, "growing": False}.get(first.kind) if first else None

    @property
    def wi_onset(self) -> float | None:
        """None unless an onset was sought at one Γ, and found."""
        return self.boundary[0].wi if len(self.boundary) == 1 else None

    @property
    def wi_onset_error(self) -> float | None:
        return self.boundary[0].error if len(self.boundary) == 1 else None

    @property
    def has_numbers(self) -> bool:
        """Whether there is anything to save."""
        return bool(self._modes) or any(onset.branch for onset in self.boundary)

    @property
    def summary(self) -> str:
        if self.status == "interrupted":
            return self.message
        if len(self.boundary) > 1:
            found = sum(onset.wi is not None for onset in self.boundary)
            return f"An onset was found at {found} of the {len(self.boundary)} values of Γ."
        if self.boundary:
            return self.boundary[0].summary
        if (first := leading(self._modes)) is None:
            return self.message
        wave = f", with frequency {first.frequency:.4g}" if first.frequency else ""
        if self.stable is None:
            return f"It is marginal: the leading disturbance neither grows nor decays{wave}."
        rate = f"at the rate {abs(first.growth_rate):.4g}{wave}"
        if self.stable:
            return f"It is stable: the slowest disturbance decays {rate}."
        return f"It is unstable: a disturbance grows {rate}."

    def mode(self, index: int = 0) -> dict[str, Vector]:
        """The complex change of each field in the mode of `eigenvalues[index]`.

        It is scaled so that the largest change of the stepped variable is 1.
        """
        vector = self._vector(index)
        with self._equations() as equations:
            x = equations.start
            nudge = _FIELD_NUDGE * equations.nudge(x) / float(np.linalg.norm(vector))

            def change(v: Array) -> dict[str, Array]:
                ahead, behind = equations.fields(x + nudge * v), equations.fields(x - nudge * v)
                return {name: (ahead[name] - behind[name]) / (2 * nudge) for name in ahead}

            real, imaginary = change(vector.real), change(vector.imag)
        return {name: real[name] + 1j * imaginary[name] for name in real}

    def _vector(self, index: Any) -> Vector:
        if not self._modes:
            raise InputError(f"This result has no modes. {self.summary}")
        try:
            vector = self._modes[values.whole(0, len(self._modes) - 1)(index)].vector
        except ValueError as error:
            raise InputError(f"The index of a mode {error}.") from None
        scaled: Vector = vector / np.abs(vector).max()
        return scaled

    def _equations(self) -> Equations:
        assert self._state is not None
        return Equations(self.case, self._state)


def read_amplitude(amplitude: Any) -> float:
    try:
        if abs(size := values.number(amplitude)) <= 1:
            return size
    except ValueError:
        pass
    raise InputError(f"amplitude must be a number from -1 to 1, not {values.shown(amplitude)}.")


def state_along(result: Stability, index: Any, amplitude: Any) -> State:
    """The steady state plus the real part of a mode, `amplitude` times as large at their peaks."""
    vector, amplitude = result._vector(index).real, read_amplitude(amplitude)
    with result._equations() as equations:
        x = equations.start
        x = x + amplitude * max(float(np.abs(x).max()), 0.1 * equations.stress_scale) * vector
        try:
            equations.residual(x)
        except Unsound:
            raise InputError(
                f"An amplitude of {amplitude:g} stretches the polymers beyond their limit. Use a "
                "smaller one."
            ) from None
        return equations.state(x)


class ModePicture(NamedTuple):
    fields: dict[str, Vector]
    """Complex, indexed (y, x), and NaN in solids."""
    where: str
    """In 3D, words for the plane that is shown."""


def mode_picture(result: Stability, index: int) -> ModePicture:
    """A mode as it is drawn: in 3D, on the plane of z where it is largest."""
    case, fields = result.case, result.mode(index)
    plane: tuple[int, ...] = ()
    where = ""
    if len(case.grid) == 3:
        sizes = sum((np.abs(field) ** 2).sum(axis=(1, 2)) for field in fields.values())
        plane = (int(np.argmax(sizes)),)
        where = f" at z = {plane[0] * case.box[2] / case.grid[2]:.3g}"
    solid = solid_sites(case)[plane]
    shown = {name: np.where(solid, np.nan, field[plane]) for name, field in fields.items()}
    return ModePicture({name: field.astype(np.complex64) for name, field in shown.items()}, where)


def solid_sites(case: Case) -> Vector:
    from fourroll_app.solver.bodies.device import solid_mask  # which loads SciPy

    return np.asarray(solid_mask(case)) if case.bodies else np.zeros(case.grid[::-1], bool)


def plain_stability(result: Stability) -> dict[str, Any]:
    """The result as `--json` gives it."""
    case = result.case
    plain = {
        "status": result.status,
        "stable": result.stable,
        "eigenvalues": [eigenvalue._asdict() for eigenvalue in result.eigenvalues],
        "wi": case.wi,
        "gamma": case.gamma,
        "grid": by(case.grid),
        "scheme": case.scheme,
        **{name: getattr(result, name) for name in ("residual", "summary", "message", "warnings")},
    }
    if result.boundary:
        plain["wi_onset"], plain["wi_onset_error"] = result.wi_onset, result.wi_onset_error
        plain["boundary"] = [plain_onset(onset) for onset in result.boundary]
    return plain


def plain_onset(onset: Onset) -> dict[str, Any]:
    return onset._asdict() | {
        "second_grid": onset.second_grid and by(onset.second_grid),
        "branch": [{"wi": wi, "growth_rate": rate} for wi, rate in onset.branch],
    }
