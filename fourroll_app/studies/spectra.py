"""Fourier spectra of one frame."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.state import stress_names, velocity_names
from fourroll_kernels.lattice import Array, Lattice, tensor_pairs


class EnergySpectra(NamedTuple):
    """The energy in each shell of wave numbers. Each sums to the diagnostic of its name."""

    wave_number: Array
    """The middle of each shell, in periods per unit length: |k|/2π."""
    kinetic: Array
    elastic: Array
    """From the symmetric square root of C; NaN if C is indefinite, or with several modes."""


def why_no_spectra(case: Case) -> str:
    """Why the case has no Fourier spectra or modes; else empty."""
    if case.bodies:
        return (
            "There are no Fourier spectra or modes with bodies, since they would show the edges of "
            "the solids and not the flow."
        )
    return ""


def why_no_elastic(case: Case) -> str:
    """Why a frame of this case has an elastic spectrum of NaN."""
    if len(case.modes) > 1:
        return "The elastic energy has no spectrum, because s does not decide the C of each mode."
    return "The elastic energy has no spectrum, because C is indefinite."


def spectrum_2d(field: Array) -> Array:
    """The paper's |ŝ|/N: the DFT's magnitudes over nx, as (k_y, k_x) with zero in the middle.

    Zero is at index n // 2 of each axis. A 3D field gives its plane k_z = 0.
    """
    plane = np.asarray(field, float)
    if plane.ndim == 3:
        plane = plane.mean(axis=0)
    return np.asarray(np.fft.fftshift(np.abs(np.fft.fft2(plane))) / plane.shape[1])


def energy_spectra(
    fields: Mapping[str, Array], case: Case, wi: float, gamma: float
) -> EnergySpectra:
    """The spectra of a frame's u and s, in 2D or 3D. `wi` and `gamma` are those of the frame.

    The elastic energy Γ·tr(C − I)/2Wi² is not a square, but tr C = |b|² is, where b·b = C. So the
    shells hold Γ·|b̂|²/2Wi², and the relaxed polymers' share, tr I, is taken from shell 0. They are
    empty if `why_no_spectra` has a reason.
    """
    if why_no_spectra(case):
        return EnergySpectra(*np.empty((3, 0)))
    dim = len(case.grid)
    lattice = Lattice(fields["u_x"].shape[::-1], case.box, case.order)
    shells = _shells(lattice)
    kinetic = _shell_power((fields[name] for name in velocity_names(dim)), shells) / 2
    elastic = np.zeros_like(kinetic)
    if wi and gamma:
        mode, root = case.whole_modes()[0], _conformation(fields, case, wi)
        if root is not None and _take_root(root, dim):
            root[[a != b for a, b in tensor_pairs(dim)]] *= np.sqrt(2)  # each stands for two
            elastic = _shell_power(root, shells)
            elastic[0] -= dim
            elastic *= gamma * mode.share / (2 * mode.tau * wi**2)
        else:
            elastic[:] = np.nan
    return EnergySpectra(np.arange(len(kinetic)) / max(case.box), kinetic, elastic)


def _shells(lattice: Lattice) -> Array:
    """The shell of each mode of a real transform. Shells are as wide as the lowest wave number."""
    squares = np.zeros(())
    for axis, (n, length) in enumerate(zip(lattice.points, lattice.box, strict=True)):
        periods = np.fft.fftfreq(n, 1 / n) if axis else np.fft.rfftfreq(n, 1 / n)
        squares = squares + lattice.along(axis, periods * max(lattice.box) / length) ** 2
    return np.asarray(np.floor(np.sqrt(squares) + 0.5))


def _shell_power(components: Iterable[Array], shells: Array) -> Array:
    power = np.zeros(shells.shape)
    for component in components:
        modes = np.abs(np.fft.rfftn(component, norm="forward")) ** 2
        modes[..., 1 : (component.shape[-1] + 1) // 2] *= 2  # for their unstored mirror images
        power += modes
    return np.asarray(np.bincount(shells.astype(np.intp).ravel(), power.ravel()), float)


def _conformation(fields: Mapping[str, Array], case: Case, wi: float) -> Array | None:
    """The C that has the frame's stress, if there is just one."""
    if len(case.modes) > 1:
        return None
    dim = len(case.grid)
    stress = np.array([fields[name] for name in stress_names(dim)], float)
    try:
        c = conformation.from_stress(stress, problem_of(case, polymers=True), wi)
    except SettingError:
        return None
    c *= wi * case.whole_modes()[0].tau
    c[[a == b for a, b in tensor_pairs(dim)]] += 1
    return c


def _take_root(c: Array, dim: int) -> bool:
    """Replace C by its symmetric square root, and tell whether it has one."""
    if dim == 2:  # in closed form, which is quick enough to draw live
        determinant, trace = c[0] * c[2] - c[1] ** 2, c[0] + c[2]
        if not (determinant.min() >= 0 and trace.min() > 0):
            return False
        c[::2] += np.sqrt(determinant)
        c /= np.sqrt(c[0] + c[2])
        return True
    rows, columns = np.transpose(tensor_pairs(dim))
    for slab in np.moveaxis(c, 0, -1):  # one at a time, to bound the memory
        matrices = np.empty((*slab.shape[:-1], dim, dim))
        matrices[..., rows, columns] = matrices[..., columns, rows] = slab
        stretches, axes = np.linalg.eigh(matrices)
        if not stretches.min() >= 0:
            return False
        slab[...] = ((axes * np.sqrt(stretches)[..., None, :]) @ axes.mT)[..., rows, columns]
    return True
