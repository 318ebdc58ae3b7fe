"""The settings that describe a material: `modes`, `fluid` and `nematic`.

Each is a table, whose `plain()` form is what its reader takes. As in `values`, a reader raises
ValueError with the rest of a sentence.
"""

import dataclasses
import keyword
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fourroll_app.errors import SettingError
from fourroll_app.solver import formula, tables, values
from fourroll_app.solver.values import listed, shown

CUSTOM = "custom"

MODELS: dict[str, dict[str, float]] = {
    "oldroyd-b": {},
    "giesekus": {"mobility": 0.1},
    "fene-p": {"l2": 50.0},
    "fene-cr": {"l2": 50.0},
    "ptt": {"extensibility": 0.25},
    "ptt-linear": {"extensibility": 0.25},
    CUSTOM: {},
}
"""Each fluid's own numbers, with their defaults. Those of the custom one are in `fluid`."""

MOST_MODES = 8

ORDER_COMPONENTS = {2: ("Q_xx", "Q_xy"), 5: ("Q_xx", "Q_xy", "Q_xz", "Q_yy", "Q_yz")}
"""What the formulas for a nematic's start stand for, by their number."""

_MOST_NAMES = 24
_SHORTEST_TAU, _LONGEST_TAU = 1e-6, 1e6
_NUMBERS = {"mobility": values.share, "l2": values.positive, "extensibility": values.share}
_NEMATIC_SYMBOLS = {"xi": "alignment", "ξ": "alignment", "zeta": "activity", "ζ": "activity"}
_NEMATIC_SYMBOLS |= {"d": "diffusion"}

Named = tuple[tuple[str, Any], ...]
"""A table of named values, in a form that can be hashed."""


class _Table:
    def plain(self) -> dict[str, Any]:
        """Its table, as text, numbers and lists."""
        found = {}
        for name, value in dataclasses.asdict(self).items():  # type: ignore[call-overload]
            if value is not None and value != ():
                is_table = isinstance(value, tuple) and isinstance(value[0], tuple)
                found[name] = dict(value) if is_table else _as_list(value)
        return found


@dataclass(frozen=True, kw_only=True)
class ModeSetting(_Table):
    """What it leaves as None comes from the case's own settings."""

    tau: float
    share: float
    model: str | None = None
    mobility: float | None = None
    l2: float | None = None
    extensibility: float | None = None
    parameters: Named = ()
    """Its own values for some parameters of the custom fluid."""


@dataclass(frozen=True, kw_only=True)
class FluidSetting(_Table):
    """The formulas of the custom fluid. By default they are those of Oldroyd-B."""

    stress: str = "C - I"
    relaxation: str = "stress"
    parameters: Named = ()
    definitions: Named = ()

    def compiled(self, parameters: Named = ()) -> Any:
        """The `CustomFluid`, with some parameters changed."""
        from fourroll_kernels.physics.custom_fluid import CustomFluid  # which loads NumPy

        laws = ("stress", self.stress), ("relaxation", self.relaxation)
        numbers = dict(self.parameters) | dict(parameters)
        return CustomFluid((*laws, *self.definitions), tuple(sorted(numbers.items())))


@dataclass(frozen=True, kw_only=True)
class NematicSetting(_Table):
    alignment: float = 0.7
    activity: float = 1.0
    a: float = 1.0
    b: float = 2.0
    diffusion: float = 1e-3
    initial: tuple[str, ...] = ()
    """Formulas for the `ORDER_COMPONENTS`. Without them, Q starts as faint, smooth noise."""


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def read_modes(value: Any) -> tuple[ModeSetting, ...]:
    rows = tables.rows(value)
    if len(rows) > MOST_MODES:
        raise ValueError(f"has {len(rows)} entries; the limit is {MOST_MODES}. Merge some")
    return tables.read_each(rows, _read_mode, "modes", "mode")


def _read_mode(value: Any) -> ModeSetting:
    readers = {"tau": _tau, "share": values.positive, "model": values.one_of(*MODELS), **_NUMBERS}
    found = _entries(value, readers | {"parameters": _named(values.number)}, {"τ": "tau"})
    if missing := [name for name in ("tau", "share") if name not in found]:
        raise ValueError(f"needs {listed(missing, 'and')}, as in 'tau = 0.25, share = 0.4'")
    return ModeSetting(**found)


def _tau(value: Any) -> float:
    if not _SHORTEST_TAU <= (tau := values.number(value)) <= _LONGEST_TAU:
        raise ValueError(f"must be from {_SHORTEST_TAU:g} to {_LONGEST_TAU:g}, not {tau:g}")
    return tau


def read_fluid(value: Any) -> FluidSetting | None:
    """Its formulas are checked later, by `check_modes`, when the dimension is known."""
    if _is_none(value):
        return None
    readers: dict[str, Callable[[Any], Any]] = {"stress": _text, "relaxation": _text}
    readers |= {"parameters": _named(values.number), "definitions": _named(_text)}
    fluid = FluidSetting(**_entries(value, readers))
    if twice := dict(fluid.parameters).keys() & dict(fluid.definitions):
        raise ValueError(f"has {min(twice)} as a parameter and as a definition. Keep one")
    return fluid


def read_nematic(value: Any) -> NematicSetting | None:
    if _is_none(value):
        return None
    readers: dict[str, Callable[[Any], Any]]
    readers = dict.fromkeys(("alignment", "activity", "a"), values.number)
    readers |= {"b": values.positive, "diffusion": values.not_negative, "initial": _first_order}
    return NematicSetting(**_entries(value, readers, _NEMATIC_SYMBOLS))


def _is_none(value: Any) -> bool:
    return isinstance(value, str) and values.match_choice(value, ["", "none"]) is not None


def _entries(
    value: Any, readers: Mapping[str, Callable[[Any], Any]], symbols: Mapping[str, str] = {}
) -> dict[str, Any]:
    table = value.plain() if isinstance(value, _Table) else tables.table(value)
    given = {symbols.get(key.strip().lower(), key): entry for key, entry in table.items()}
    if len(given) < len(table):
        raise ValueError("sets one entry twice, by its name and by its symbol. Keep one")
    return tables.entries(given, readers)


def _text(value: Any) -> str:
    """A formula, which may be a bare number."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be a formula, as text, not {shown(value)}")
    return " ".join(str(value).split())


def _named(read: Callable[[Any], Any]) -> Callable[[Any], Named]:
    def read_table(value: Any) -> Named:
        from fourroll_kernels.algebra.tensor_formula import BUILT_IN_NAMES, FUNCTIONS

        table = tables.table(value)
        found: dict[str, Any] = {}
        if len(table) > _MOST_NAMES:
            raise ValueError(f"has {len(table)} names; the limit is {_MOST_NAMES}")
        for given, entry in table.items():
            name = unicodedata.normalize("NFKC", given.strip())  # as the formulas' parser does
            taken = (*BUILT_IN_NAMES, *FUNCTIONS, "π", "stress", "relaxation", *found)
            if name in taken or keyword.iskeyword(name):
                raise ValueError(f"has the name {shown(name)}, which is taken. Choose another")
            if not name.isidentifier() or set(given) & set("²³"):
                raise ValueError(f"has the name {shown(given)}. Use letters and digits, like L2")
            try:
                found[name] = read(values.plain(entry))
            except ValueError as error:
                raise ValueError(f"has {name}, which {error}") from None
        return tuple(found.items())

    return read_table


def _first_order(value: Any) -> tuple[str, ...]:
    """Formulas from a list, from text with semicolons, or from a table of components."""
    if isinstance(value, str) and values.match_choice(value, ["", "random"]) is not None:
        return ()
    if isinstance(value, Mapping):
        found = tables.entries(tables.table(value), dict.fromkeys(ORDER_COMPONENTS[5], _text))
        names = ORDER_COMPONENTS[2 if found.keys() <= set(ORDER_COMPONENTS[2]) else 5]
        value = [found.get(name, "0") for name in names]
    texts = tuple(_text(values.plain(part)) for part in tables.components(value))
    if texts and len(texts) not in ORDER_COMPONENTS:
        raise ValueError(
            "needs formulas for Q_xx and Q_xy, like ['0.5', '0.01*sin(2*pi*x)'], or in 3D for "
            f"{listed(ORDER_COMPONENTS[5], 'and')}, not {shown(value)}"
        )
    for text in texts:
        try:
            formula.evaluate(text, dict.fromkeys("xyz", 0.0))
        except ValueError as error:
            raise ValueError(f"cannot be used: the {error}") from None
    return texts


def check_nematic(nematic: NematicSetting, dim: int) -> None:
    names = {name for text in nematic.initial for name in formula.names_in(formula.parse(text))}
    if dim == 2 and (len(nematic.initial) > 2 or "z" in names):
        raise SettingError(
            "nematic",
            "nematic has an initial Q with a z, but the grid is 2D. Give two formulas in x and y, "
            "for Q_xx and Q_xy.",
        )


def complete_mode(mode: ModeSetting, model: str, numbers: Mapping[str, float]) -> ModeSetting:
    """`mode`, with what it leaves out taken from the case's `model` and its `numbers`."""
    own = mode.model or model
    missing = {name for name in MODELS[own] if getattr(mode, name) is None}
    filled: dict[str, Any] = {name: numbers.get(name, MODELS[own][name]) for name in missing}
    return dataclasses.replace(mode, model=own, **filled)


def check_modes(modes: tuple[ModeSetting, ...], fluid: FluidSetting | None, dim: int) -> None:
    """Refuse complete modes that do not fit their models, and a custom fluid that is none."""
    if fluid:
        _check_formulas("fluid", "In fluid,", fluid.compiled(), dim)
    for index, mode in enumerate(modes):
        label, model = f"In modes, mode {index + 1}", str(mode.model)
        idle = [name for name in _NUMBERS if getattr(mode, name) is not None]
        idle = [name for name in idle if name not in MODELS[model]]
        idle += ["parameters"] * (bool(mode.parameters) and model != CUSTOM)
        fault = ""
        if idle:
            fault = f"has {idle[0]}, which has no effect on {model}. Drop it, or set its model"
        elif mode.l2 is not None and mode.l2 <= dim:
            fault = f"needs an l2 of more than {dim}, the tr C of relaxed polymers"
        elif model == CUSTOM and fluid is None:
            fault = "is of the custom fluid, but the case has none. Give its formulas in fluid"
        elif fluid and (odd := dict(mode.parameters).keys() - dict(fluid.parameters)):
            fault = f"has the parameter {min(odd)}, which is not one of the fluid's. Drop it"
        if fault:
            raise SettingError("modes", f"{label} {fault}.", index)
        if fluid and mode.parameters:
            with_own = fluid.compiled(mode.parameters)
            _check_formulas("modes", f"With the parameters of mode {index + 1},", with_own, dim)


def _check_formulas(setting: str, opening: str, fluid: Any, dim: int) -> None:
    try:
        fluid.check(dim)
    except ValueError as error:
        raise SettingError(setting, f"{opening} {error}.") from None
