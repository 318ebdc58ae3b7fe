"""The plots of a stability study: its spectrum, one of its modes, and its onsets."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal

from fourroll_app.gui.theme import COLOUR_MAPS, DIVERGING, THEMES, Theme

if TYPE_CHECKING:
    from fourroll_app.solver.stability.spectrum import Eigenvalue
    from fourroll_app.studies.stability.result import Onset


def kind_colour(kind: str, theme: Theme) -> str:
    colours = {"growing": theme.error, "decaying": theme.accent, "marginal": theme.warning}
    return colours.get(kind, theme.faint)


class _Axes(pg.PlotWidget):
    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__(enableMenu=False)
        self.theme = THEMES["light"]
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(220, 140)
        self.getPlotItem().layout.setContentsMargins(4, 8, 10, 2)
        for side, text in (("bottom", x_label), ("left", y_label)):
            self.getAxis(side).setLabel(text)
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, tickLength=4)
            self.getAxis(side).setTickDensity(0.6)

    def apply_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.setBackground(theme.canvas)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.border)
            self.getAxis(side).setTextPen(theme.faint)

    def _zero_line(self, angle: int) -> None:
        pen = pg.mkPen(self.theme.faint, style=Qt.PenStyle.DashLine)
        self.addItem(pg.InfiniteLine(0, angle, pen))


class SpectrumPlot(_Axes):
    picked = Signal(int)
    """The index of an eigenvalue that was clicked."""

    def __init__(self) -> None:
        super().__init__("Growth rate", "Frequency")

    def draw(self, eigenvalues: Sequence["Eigenvalue"], chosen: int) -> None:
        self.clear()
        self._zero_line(90)
        spots = [
            {
                "pos": (value.growth_rate, sign * value.frequency),
                "data": index,
                "brush": kind_colour(value.kind, self.theme),
                "pen": pg.mkPen(self.theme.text, width=2) if index == chosen else None,
                "size": 14 if index == chosen else 10,
            }
            for index, value in sorted(enumerate(eigenvalues), key=lambda item: item[0] == chosen)
            for sign in (1, -1)
        ]
        self.dots = pg.ScatterPlotItem(spots, antialias=True)
        self.dots.sigClicked.connect(lambda _, points: self.picked.emit(points[0].data()))
        self.addItem(self.dots)
        rates = [0.0, *(value.growth_rate for value in eigenvalues)]
        top = max([0.1, *(value.frequency for value in eigenvalues)])
        self.setRange(
            xRange=(min(*rates, -0.02), max(*rates, 0.02)), yRange=(-top, top), padding=0.12
        )


class ModePlot(_Axes):
    def __init__(self) -> None:
        super().__init__("x", "y")
        self.setAspectLocked(True)
        self.image = pg.ImageItem(axisOrder="row-major")
        self._solids = pg.ImageItem(np.full((1, 1, 3), 150, np.uint8))  # seen where there is NaN
        self._solids.setParentItem(self.image)
        self._solids.setFlag(self._solids.GraphicsItemFlag.ItemStacksBehindParent)
        self.addItem(self.image)
        colours = pg.colormap.get(COLOUR_MAPS[DIVERGING])
        self._bar = pg.ColorBarItem((-1, 1), 12, colours, interactive=False, colorMapMenu=False)
        self._bar.setImageItem(self.image, insert_in=self.getPlotItem())
        self._bar.axis.setWidth(56)

    def apply_theme(self, theme: Theme) -> None:
        super().apply_theme(theme)
        self._bar.axis.setTextPen(theme.faint)

    def draw(self, field: Any, box: Sequence[float], phase: float) -> None:
        """Show the real part of a complex field, at a `phase` of its cycle in radians."""
        (ny, nx), (lx, ly) = field.shape, box[:2]
        peak = float(np.nanmax(np.abs(field))) or 1.0
        self.image.show()
        self.image.setImage((field * np.exp(1j * phase)).real, autoLevels=False)
        self.image.setRect(QRectF(-lx / nx / 2, -ly / ny / 2, lx, ly))
        self._solids.setRect(QRectF(0, 0, nx, ny))
        self._bar.setLevels((-peak, peak))


class BranchPlot(_Axes):
    """The leading growth rate along each branch."""

    def __init__(self) -> None:
        super().__init__("Wi", "Leading growth rate")
        self._legend = self.addLegend(offset=(-8, -4))

    def draw(self, onsets: Sequence["Onset"]) -> None:
        self.clear()
        self._zero_line(0)
        self._legend.setLabelTextColor(self.theme.text)
        for index, onset in enumerate(onset for onset in onsets if onset.branch):
            colour = self.theme.curves[index % len(self.theme.curves)]
            name = f"Γ = {onset.gamma:.4g}"
            self.plot(np.array(onset.branch), name=name, **_dotted(colour, colour))
        self.enableAutoRange()


class BoundaryPlot(_Axes):
    """The onset against Γ. One with a warning is hollow."""

    def __init__(self) -> None:
        super().__init__("Γ", "Wi at the onset")

    def draw(self, onsets: Sequence["Onset"]) -> None:
        self.clear()
        theme, found = self.theme, sorted(onset for onset in onsets if onset.wi is not None)
        if found:
            gamma, wi, error = np.array([(o.gamma, o.wi, o.error or 0) for o in found]).T
            fills = [pg.mkBrush(theme.canvas if o.warnings else theme.accent) for o in found]
            self.addItem(pg.ErrorBarItem(x=gamma, y=wi, height=2 * error, pen=theme.accent))
            self.plot(gamma, wi, **_dotted(theme.accent, fills))
        self.enableAutoRange()


def _dotted(colour: str, fill: Any) -> dict[str, Any]:
    line = {"pen": pg.mkPen(colour, width=2), "antialias": True}
    return line | {"symbol": "o", "symbolSize": 7, "symbolPen": colour, "symbolBrush": fill}
