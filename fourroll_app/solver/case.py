"""The one description of a problem, behind the flags, the case file, the window and Python."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from fourroll_app.errors import SettingError
from fourroll_app.solver import formula, geometry, material_settings, values
from fourroll_app.solver.bodies.setting import Body, read_bodies, read_vector
from fourroll_app.solver.case_rules import DEFAULT_TOLERANCE, FIRST_MODEL, settle
from fourroll_app.solver.forcing_setting import (
    BUILT_IN,
    Forcing,
    read_forcing,
    timed_formulas,
)
from fourroll_app.solver.machine import Footprint
from fourroll_app.solver.material_settings import (
    CUSTOM,
    MODELS,
    FluidSetting,
    ModeSetting,
    NematicSetting,
)
from fourroll_app.solver.values import Change

DEFAULT_END = 10.0

STARTS = ("newtonian", "rest")


class Setting(NamedTuple):
    """How a setting is read and explained."""

    label: str
    read: Callable[[Any], Any]
    meaning: str
    """What it does and which values are useful: the flag's help and the window's tooltip."""
    choices: tuple[Any, ...] = ()
    """Values to offer; `read` may take others."""


def _setting(default: Any, *about: Any) -> Any:
    return dataclasses.field(default=default, metadata={"setting": Setting(*about)})


def _choice(label: str, choices: tuple[Any, ...], meaning: str) -> Any:
    return _setting(choices[0], label, values.one_of(*choices), meaning, choices)


def _read_initial(value: Any) -> str | Path:
    if isinstance(value, str) and (name := values.match_choice(value, STARTS)):
        return str(name)
    if isinstance(value, str | os.PathLike) and "\0" not in str(value):
        path = values.as_path(str(value).strip())
        if path.suffix or os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
            return path.absolute()
    raise ValueError(f"must be newtonian, rest or a run file, not {values.shown(value)}")


@dataclass(frozen=True, kw_only=True)
class Case:
    """A problem and how to solve it. Each setting also takes the text that its flag does.

    Raises FourrollError if a setting is invalid or would have no effect.
    """

    wi: float = _setting(
        0.8,
        "Wi",
        values.not_negative,
        "Weissenberg number: relaxation time × strain rate. At Γ = 1/3 the mill grows a stress "
        "cusp from about 0.9, and has no resolved steady state above about 1.5. Default 0.8.",
    )
    gamma: float = _setting(
        1 / 3,
        "Γ",
        values.not_negative,
        "Viscosity ratio: polymer over solvent. 0 is a Newtonian flow that carries the stress "
        "along; 0.1 to 1 is usual. Default 1/3.",
    )
    grid: tuple[int, ...] = _setting(
        None,
        "Grid",
        values.grid,
        "Points on each axis, x first: 256, 256x128 or 64x64x64. Any size from 8; products of 2, 3 "
        "and 5 are fastest. Default 256, or the shape of a forcing array.",
        ("64", "128", "256", "512", "1024", "2048", "32x32x32", "64x64x64"),
    )
    box: tuple[float, ...] = _setting(
        (1.0,),
        "Box",
        geometry.box,
        "Length of each side: 1, 2x1, 2*pi or 2*pi x pi. Built-in forcings have period 1, so a 2x2 "
        "box holds 16 rolls. Default 1.",
    )
    forcing: Forcing = _setting(
        "four-roll",
        "Forcing",
        read_forcing,
        "Force density: four-roll (the default), kolmogorov, abc (3D), oscillating-mill, blinking, "
        "none, a .npy file of shape (d, [z,] y, x), or a formula in x, y, z and t for each "
        "component, like 'sin(2*pi*y); 0'.",
        tuple(BUILT_IN),
    )
    period: float | None = _setting(
        None,
        "Period",
        values.positive,
        "The period of oscillating-mill (default 4) or blinking (default 10), in relaxation times.",
    )
    bodies: tuple[Body, ...] = _setting(
        (),
        "Bodies",
        read_bodies,
        "Walls and obstacles, like 'shape=circle, center=[0.5,0.5], radius=0.2; shape=slab, "
        "axis=y, center=0, thickness=0.1'. Also sphere, ellipse, box, polygon and image.",
    )
    mean_velocity: tuple[float, ...] | None = _setting(
        None,
        "Mean velocity",
        read_vector,
        "Drive the flow at this mean velocity over the whole box, with zero for the solid, like "
        "'0.8, 0'. The pressure gradient follows.",
    )
    pressure_gradient: tuple[float, ...] | None = _setting(
        None,
        "Pressure gradient",
        read_vector,
        "Drive the flow past the bodies by this mean ∇p. Fluid runs down it, so '-1, 0' drives it "
        "along +x. Default 0, unless the mean velocity is set.",
    )
    initial: str | Path = _setting(
        "newtonian",
        "Start",
        _read_initial,
        "Initial stress: newtonian (the default; the strain rate of the Γ = 0 flow), rest (none), "
        "or a run file (its last frame, resampled if need be).",
        STARTS,
    )
    model: str = _choice(
        "Fluid",
        tuple(MODELS),
        "Constitutive model: oldroyd-b (the default), giesekus, fene-p, fene-cr, "
        "Phan-Thien–Tanner's ptt and ptt-linear, or custom, whose formulas are in fluid. "
        "Those after the first bound the stress, and so reach higher Wi.",
    )
    mobility: float | None = _setting(
        None,
        "Mobility α",
        values.share,
        "Giesekus mobility α, from 0 (Oldroyd-B) to 1; up to 0.5 is physical. Default 0.1.",
    )
    l2: float | None = _setting(
        None,
        "L²",
        values.positive,
        "FENE limit L² on tr C. 10 to 10000 is usual; large values approach Oldroyd-B. Default 50.",
    )
    extensibility: float | None = _setting(
        None,
        "Extensibility ε",
        values.share,
        "Phan-Thien–Tanner ε, from 0 (Oldroyd-B) to 1; about 0.02 suits a dilute solution, and "
        "0.25 a melt. Default 0.25.",
    )
    fluid: FluidSetting | None = _setting(
        None,
        "Custom fluid",
        material_settings.read_fluid,
        "A fluid of your own, as formulas in C that are zero at C = I, like 'stress = C - I, "
        "relaxation = C - I + alpha*(C - I)^2, parameters = {alpha = 0.3}'. It sets model to "
        "custom.",
    )
    modes: tuple[ModeSetting, ...] = _setting(
        (),
        "Modes",
        material_settings.read_modes,
        "Up to 8 relaxation times, each with its share of the polymer viscosity, like 'tau=1, "
        "share=0.6; tau=0.25, share=0.4'. A mode may have its own model and parameters.",
    )
    nematic: NematicSetting | None = _setting(
        None,
        "Active nematic",
        material_settings.read_nematic,
        "An active nematic, like 'activity=3, alignment=0.7, a=1, b=2, diffusion=0.001'. A "
        "positive activity is extensile. At Γ = 0 it is alone, without polymers.",
    )
    diffusion: float = _setting(
        0.0,
        "Diffusion κ",
        values.not_negative,
        "Stress diffusion κ. 1e-4 to 1e-3 keeps high-Wi runs resolved. Default 0, as in the paper.",
    )
    perturb: float = _setting(
        0.0,
        "Perturbation",
        values.share,
        "Relative size of a smooth random change to the initial C, from 0 to 1; 0.05 sets off the "
        "elastic instability. Default 0.",
    )
    seed: int = _setting(
        0,
        "Seed",
        values.whole(0, 10**9),
        "Which random perturbation, or random start of a nematic, to use: a whole number. "
        "Default 0.",
    )
    scheme: str = _choice(
        "Scheme",
        ("paper", "log", "auto"),
        "paper (the default) steps the stress by central differences, and blows up above a Wi of "
        "about 1.5. log steps the logarithm of C, and works at any Wi. auto is paper for as long "
        "as that is resolved and C is positive, and then log.",
    )
    order: int = _choice(
        "Stencil order", (4, 2), "Order of the central differences: 4 (the default) or 2."
    )
    integrator: str = _choice(
        "Integrator",
        ("ab3", "ab2"),
        "Adams–Bashforth scheme: ab3 (the default), or the paper's ab2, which needs shorter steps.",
    )
    dt: float | Literal["auto"] = _setting(
        "auto",
        "Time step",
        values.auto_or(values.positive),
        "Time step: auto (the default) follows the flow; or a fixed one, like the paper's 1e-4.",
    )
    t_end: float | None = _setting(
        None,
        "End time",
        values.not_negative,
        f"When to stop, in relaxation times. Default {DEFAULT_END:g}; the window goes on until "
        "paused.",
    )
    steady: bool = _setting(
        False,
        "Steady",
        values.switch,
        "Solve for the steady state, rather than follow the flow in time. t_end is then when to "
        "give up.",
    )
    tol: float | None = _setting(
        None,
        "Tolerance",
        values.positive,
        f"The largest entry of ∂s/∂t that counts as steady; 1e-6 to 1e-10 is useful. Default "
        f"{DEFAULT_TOLERANCE:g}.",
    )
    symmetry: bool = _setting(
        True,
        "Hold symmetry",
        values.switch,
        "Hold the four-roll mill's symmetry in a steady solve from a symmetric start (the "
        "default). Without it, round-off can grow and the flow drift away.",
    )
    changes: tuple[Change, ...] = _setting(
        (),
        "Changes",
        values.changes,
        "A schedule of new values for Wi, Γ and a nematic's activity, like "
        "'t=2 wi=1.2; t=5 gamma=1/2'.",
    )
    save_every: float | None = _setting(
        None,
        "Save every",
        values.positive,
        "Simulation time between saved frames, such as 0.5. The first and last are always saved.",
    )
    probe: tuple[float, ...] | None = _setting(
        None,
        "Probe",
        geometry.point,
        "The point at which s_xx_center and epsilon are read, x first: '0.25, 0.5' or 'pi, pi'. "
        "Default (1/2, 1/2) for a built-in forcing, and otherwise the centre of the box.",
    )
    backend: str = _setting(
        "auto",
        "Back end",
        values.one_of("auto", "cpu", "cuda", "mpi"),
        "Where to compute: cpu, cuda (an NVIDIA GPU), mpi (one grid over the ranks of mpiexec), "
        "or auto (the default), which takes a working GPU for large grids.",
        ("auto", "cpu", "cuda"),
    )
    threads: int | Literal["auto"] = _setting(
        "auto",
        "Threads",
        values.auto_or(values.whole(1, 1024)),
        "CPU threads: a number, or auto (the default) for as many cores as the grid can use.",
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                self._set(field.name, read_setting(field.name, value))
        settle(self)

    @property
    def is_walled(self) -> bool:
        """Whether it has bodies or a mean flow, which need the solver for walls."""
        return bool(self.bodies) or any(self.mean_velocity or ())

    @property
    def timed_force(self) -> tuple[str, ...]:
        """The force's formulas in space and t, or none if it does not vary in time."""
        return timed_formulas(self.forcing, self.period, len(self.grid))

    @property
    def timed_speeds(self) -> list[str]:
        """The bodies' spins and velocities that vary in time."""
        speeds = (speed for body in self.bodies for speed in (*body.spin, *body.velocity))
        return [speed for speed in speeds if isinstance(speed, str) and formula.uses_time(speed)]

    @property
    def varies_in_time(self) -> bool:
        """Whether what drives the flow does, so that it has no steady state."""
        return bool(self.timed_force or self.timed_speeds)

    @property
    def is_random(self) -> bool:
        """Whether the start depends on the seed."""
        return bool(self.perturb or (self.nematic and not self.nematic.initial))

    @property
    def has_polymers(self) -> bool:
        """False for a nematic whose Γ stays 0."""
        return not self.nematic or bool(self.gamma or any(c.gamma for c in self.changes))

    @property
    def tensors(self) -> int:
        """How many tensors are stepped: one for each mode, and one for a nematic."""
        return (len(self.modes) or 1) * self.has_polymers + bool(self.nematic)

    @property
    def footprint(self) -> Footprint:
        diffuses = bool(self.diffusion or (self.nematic and self.nematic.diffusion))
        exponential = diffuses and not self.is_walled
        return Footprint(self.grid, self.steady, self.scheme, self.tensors, exponential)

    def whole_modes(self) -> tuple[ModeSetting, ...]:
        """Each mode with its model and all its numbers. A plain fluid is one mode."""
        numbers = {name: getattr(self, name) for name in MODELS[self.model]}
        modes = self.modes or (ModeSetting(tau=1.0, share=1.0),)
        return tuple(material_settings.complete_mode(m, self.model, numbers) for m in modes)

    def with_activity(self, activity: float | None) -> "Case":
        """A copy whose nematic has this activity. It is the case itself if either is None."""
        if self.nematic is None or activity is None:
            return self
        return self.replace(nematic=self.nematic.plain() | {"activity": activity})

    def replace(self, **settings: Any) -> "Case":
        """A copy with `settings` changed. Settings that served only the old values are dropped.

        The probe stays where it is for as long as it is in the box. It loses its z in 2D, and
        gains the default z in 3D.
        """
        kept = {name: getattr(self, name) for name in SETTINGS}
        for name in settings:
            if name not in SETTINGS:
                raise SettingError(name, unknown_setting(name))
        if len(set(self.box)) == 1:
            kept["box"] = self.box[:1]
        kept.update(self._material_to_keep(settings))
        new_forcing = settings.get("forcing", self.forcing)
        if not isinstance(new_forcing, str) or new_forcing != self.forcing:
            kept["period"] = None
        if (
            settings.get("mean_velocity") is not None
            or settings.get("pressure_gradient") is not None
        ):
            kept.update(mean_velocity=None, pressure_gradient=None)
        steady = read_setting("steady", settings.get("steady", self.steady))
        if steady != self.steady:
            kept.update(t_end=None, tol=None, symmetry=True)
        case = Case(**{**kept, "probe": None, **settings})
        if self.probe is not None and "probe" not in settings:
            probe = self.probe[: len(case.grid)] + probe_point(case)[len(self.probe) :]
            if geometry.contains(case.box, probe):
                case._set("probe", probe)
        return case

    def _material_to_keep(self, settings: dict[str, Any]) -> dict[str, Any]:
        """What `replace` must change in the material's old settings, to fit the new `settings`."""

        def new(name: str) -> Any:
            given = settings.get(name, getattr(self, name))
            return given if given is None or name not in settings else read_setting(name, given)

        kept: dict[str, Any] = {}
        if "fluid" in settings and "model" not in settings:
            own_use = CUSTOM in (mode.model for mode in new("modes") or ())
            if new("fluid") and not own_use:
                kept["model"] = CUSTOM
            elif not new("fluid") and self.model == CUSTOM:
                kept["model"] = FIRST_MODEL
        if (model := kept.get("model", new("model"))) != self.model:
            kept.update(dict.fromkeys(MODELS[self.model]))
            idle = dict.fromkeys([*MODELS[self.model], "parameters"])
            kept["modes"] = [m if m.model else m.plain() | idle for m in self.modes]
        if CUSTOM not in (model, *(mode.model for mode in new("modes") or ())):
            kept["fluid"] = None
        nematic = new("nematic")
        if not (new("perturb") or (nematic and not nematic.initial)):
            kept["seed"] = 0
        if self.nematic and not nematic:
            changes = (Change(*change[:3]) for change in self.changes)
            kept["changes"] = [change for change in changes if change[1:] != (None, None)]
        return kept

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


SETTINGS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in dataclasses.fields(Case)}


def probe_point(case: Case) -> tuple[float, ...]:
    """Where s_xx_center and epsilon are read, x first. The point is always in the box.

    The built-in forcings have period 1 in any box, so their default is ½ on each axis, where the
    mill has a stagnation point. On a side shorter than that, it is the periodic image of ½.
    """
    if case.probe is not None:
        return case.probe
    if isinstance(case.forcing, str) and case.forcing != "none":
        return tuple(0.5 % side for side in case.box)
    return tuple(side / 2 for side in case.box)


def parameters_at(case: Case, time: float) -> tuple[float, float]:
    """Wi and Γ from `time` on, by the case's schedule."""
    wi, gamma = case.wi, case.gamma
    for change in case.changes:
        if change.time <= time:
            wi = wi if change.wi is None else change.wi
            gamma = gamma if change.gamma is None else change.gamma
    return wi, gamma


def read_setting(name: str, value: Any) -> Any:
    """The checked value of one setting."""
    try:
        return SETTINGS[name].read(values.plain(value))
    except SettingError:
        raise
    except ValueError as error:
        raise SettingError(name, f"{name} {error}.") from None


def unknown_setting(name: str) -> str:
    return (
        f"{values.shown(name)} is not a setting. The nearest is {values.nearest(name, SETTINGS)}."
    )
