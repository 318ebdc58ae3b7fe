"""Turns a flow into the pictures of the window's views."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from fourroll_app.gui.model import isosurface, overlays
from fourroll_app.gui.model.catalogue import (
    AVERAGES,
    NEMATIC_FIELDS,
    OF_ONE_MODE,
    has_overlay,
    quantities,
    why_no_field,
)
from fourroll_app.gui.model.inks import DEFECT_KEY
from fourroll_app.gui.model.messages import OVERLAYS, Pane, Picture, SolidShapes
from fourroll_app.gui.model.nematic_overlays import defect_marks, director_dashes
from fourroll_app.gui.model.solid_section import section_of
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.nematic_fields import degree_of_order
from fourroll_app.solver.state import stress_names
from fourroll_app.studies.spectra import spectrum_2d
from fourroll_kernels.algebra.matrix import Matrix, Vector, eigen
from fourroll_kernels.lattice import AXES, Array, Lattice
from fourroll_kernels.stencils import Space

_ROUND_OFF = 1e-9
_SURFACE_PIXELS = 400


class FieldCache:
    """The fields of a flow at one instant. It solves for u and p at most once, when needed."""

    def __init__(self, flow: MonitoredFlow) -> None:
        self.flow = flow

    @functools.cached_property
    def velocity(self) -> Array:
        return self.flow.velocity()

    @functools.cached_property
    def pressure(self) -> Array:
        return self.flow.pressure()

    def picture(
        self, pane: Pane, wanted: Iterable[str] = (), tracers: overlays.Tracers | None = None
    ) -> Picture:
        """The pane now. For a time average, that is the field of which it is the average."""
        if pane.camera:
            return self.surface(pane, _SURFACE_PIXELS)
        section, name = _Slice(self, pane), self._field_of(pane)
        _, label, signed = quantities(self.flow.lattice.dim)[name]
        values, plane = section.values(name), section.plane
        h, v = (AXES[axis] for axis in section.axes)
        round_off = self._round_off(name)
        if name == "spectrum":
            dx, dy = (1 / length for length in plane.box)
            origin = (-(plane.points[0] // 2) * dx, -(plane.points[1] // 2) * dy)
            axes = (f"k_{h} / 2π", f"k_{v} / 2π")
            return Picture(pane, label, signed, values, origin, (dx, dy), axes, {}, round_off)
        case = self.flow.case
        lines: dict[str, Array] = {}
        for kind in wanted:
            if kind in OVERLAYS and has_overlay(kind, case):
                lines |= section.overlay(kind, tracers)
        captions = [DEFECT_KEY] * ("defects" in lines)
        if name in OF_ONE_MODE and len(case.modes) > 1:
            captions.append(f"The slowest mode, τ = {max(mode.tau for mode in case.modes):.4g}")
        dx, dy = plane.spacing
        picture = Picture(pane, label, signed, values, (0, 0), (dx, dy), (h, v), lines, round_off)
        solids = section.solids.shapes(case, self.flow.time) if section.solids else None
        return picture._replace(caption=". ".join(captions), solids=solids)

    def surface(self, pane: Pane, pixels: int) -> Picture:
        """An isosurface, whose vorticity is the magnitude. A 2D flow gives its field instead."""
        flow, camera, name = self.flow, pane.camera, self._field_of(pane)
        if camera is None or flow.lattice.dim == 2:
            return self.picture(pane._replace(camera=None))
        _, label, signed = quantities(3)[name]
        if name == "vorticity":
            d, u = Space.of(flow.lattice).derivative, self.velocity
            parts = [d(u[b], a) - d(u[a], b) for a, b in ((0, 1), (1, 2), (2, 0))]
            field, label, signed = np.linalg.norm(parts, axis=0), "|ω|", False
        else:
            field = _Slice(self, pane).values(name)
        solids = flow.solids if flow.case.bodies else None
        seen = field[~solids.mask] if solids else field
        low, high, round_off = float(seen.min()), float(seen.max()), self._round_off(name)
        uniform = high - low <= round_off
        level = high + abs(high) + 1 if uniform else low + camera.level * (high - low)
        obstacles = None
        if solids:
            distance, owner = solids.outline.levels[:2]
            field = np.minimum(field, level + (high - low) * distance / solids.outline.cell)
            # Walls would hide the flow, so only obstacles are drawn.
            walls = np.array([b.shape == "slab" or b.outside for b in flow.case.bodies])[owner]
            obstacles = np.broadcast_to(np.where(walls, solids.outline.cell, distance), field.shape)
        drawn = isosurface.render(field, flow.lattice.box, level, camera, pixels, obstacles)
        corner = -drawn.pixel * (pixels - 1) / 2
        return Picture(
            pane,
            label,
            signed,
            drawn.values.clip(low, high),
            (corner, corner),
            (drawn.pixel, drawn.pixel),
            axes=("", ""),
            overlays={"box": drawn.edges},
            round_off=round_off,
            caption=f"{label} is uniform" if uniform else f"{label} > {level:.4g}",
            light=drawn.light,
            span=(low, high),
            solids=SolidShapes(np.where(drawn.on_obstacle, 0, -1)) if solids else None,
        )

    def _field_of(self, pane: Pane) -> str:
        name = AVERAGES[pane.quantity].field if pane.quantity in AVERAGES else pane.quantity
        return "s_xx" if why_no_field(name, self.flow.case) else name

    def _round_off(self, name: str) -> float:
        """A billionth of the size that a field of this kind has in this flow, in any units."""
        if name in ("trace", "min_eigenvalue", *NEMATIC_FIELDS):
            return _ROUND_OFF
        speed = math.sqrt(2 * self.flow.series[-1].kinetic_energy)
        is_velocity = name == "speed" or name.startswith("u_")
        size = speed if is_velocity else 2 * math.pi * speed / max(self.flow.case.box)
        return max(_ROUND_OFF * size, 1e-30)  # Colours are computed in single precision.


def with_shared_ranges(pictures: Sequence[Picture]) -> tuple[Picture, ...]:
    """Give the views of one field one range of colours, so that they match where they cross."""

    def shared(picture: Picture) -> Picture:
        alike = [p for p in pictures if p.label == picture.label]
        with_fluid = [p for p in alike if p.solids is None or p.solids.owner.min() < 0]
        lows, highs = zip(*(p.value_range for p in with_fluid or alike), strict=True)
        return picture._replace(span=(min(lows), max(highs)))

    return tuple(map(shared, pictures))


class _Slice:
    """The part of the flow that a pane shows, which for an isosurface is all of it."""

    def __init__(self, fields: FieldCache, pane: Pane) -> None:
        lattice = fields.flow.lattice
        self._fields, self._flow = fields, fields.flow
        self.axes = pane.in_plane if lattice.dim == 3 else (0, 1)
        self.plane = Lattice(
            tuple(lattice.points[axis] for axis in self.axes),
            tuple(lattice.box[axis] for axis in self.axes),
            lattice.order,
        )
        self.solids = None if pane.camera else section_of(fields.flow.case, pane)
        self._index: tuple[int | slice, ...] = ()
        if lattice.dim == 3 and not pane.camera:
            n = lattice.points[pane.axis]
            self._index = (*[slice(None)] * (2 - pane.axis), round(pane.position * n) % n)

    @functools.cached_property
    def _conformation(self) -> Matrix:
        """That of the slowest mode. A nematic that is alone has none, and C = I."""
        problem, state = self._flow.problem, self._flow.q(self._index)
        rest = Matrix.symmetric(problem.lattice.dim, [0 * state[0]] * problem.lattice.components)
        modes = zip(
            (mode.tau for mode in problem.material.modes),
            problem.physics.tensors(state),
            strict=True,
        )
        tau, q = max(modes, key=lambda mode: mode[0], default=(1.0, rest))
        return q.identity + self._flow.wi * tau * q

    @functools.cached_property
    def _order(self) -> dict[str, Array]:
        return self._flow.order(self._index, masked=False)

    @functools.cached_property
    def _s(self) -> dict[str, Array]:
        stress = self._flow.stress(self._index, masked=False)
        return dict(zip(stress_names(self._flow.lattice.dim), stress, strict=True))

    @property
    def _u(self) -> Array:
        return self._fields.velocity[(slice(None), *self._index)]

    def values(self, name: str) -> Array:
        h, v = self.axes
        match name:
            case "speed":
                result = np.sqrt(np.einsum("a...,a...->...", self._u, self._u))
            case "vorticity":  # the component across the slice
                result = Space.of(self.plane).curl(Vector([self._u[h], self._u[v]]))
                result *= -1 if (h, v) == (0, 2) else 1
            case "p":
                result = self._fields.pressure[self._index]
            case "n1":
                result = self._s["s_xx"] - self._s["s_yy"]
            case "trace":
                result = self._conformation.trace
            case "min_eigenvalue":
                result = np.min(eigen(self._conformation)[0], axis=0)
            case "order":
                result = degree_of_order(self._order)
            case _ if name in NEMATIC_FIELDS:
                result = np.array(self._order[name])
            case "spectrum":
                result = spectrum_2d(self._s["s_xx"])
            case _ if name.startswith("u_"):
                result = self._u[AXES.index(name[2])]
            case _:
                result = np.array(self._s[name])
        return np.ascontiguousarray(result)

    def overlay(self, kind: str, tracers: overlays.Tracers | None) -> dict[str, Array]:
        if kind == "defects":
            return defect_marks(self._order, self.plane, self.solids)
        return {kind: self._lines(kind, tracers)}

    def _lines(self, kind: str, tracers: overlays.Tracers | None) -> Array:
        h, v = self.axes
        if kind == "director":
            return director_dashes(self._order, self.axes, self.plane, self.solids)
        if kind == "stretch":
            names = (f"s_{AXES[a]}{AXES[b]}" for a, b in ((h, h), (h, v), (v, v)))
            return overlays.stretch_directions(
                [self._s[name] for name in names], self.plane, self.solids
            )
        velocity = [self._u[h], self._u[v]]
        if kind == "arrows":
            return overlays.arrows(velocity, self.plane, self.solids)
        if kind == "streamlines":
            return overlays.streamlines(
                velocity, self.plane, self._flow.lattice.dim == 2, self.solids
            )
        tracers = tracers or overlays.Tracers()
        # The fluid carries things at Wi·u a relaxation time; at Wi = 0, show it as at Wi = 1.
        return tracers.follow(
            velocity, self.plane, self._flow.time, self._flow.wi or 1.0, self.solids
        )
