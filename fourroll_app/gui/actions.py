"""Everything that the user can ask for, with its menu, shortcut and explanation."""

from typing import NamedTuple

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from fourroll_app.gui.widgets.basics import wrapped


class _Entry(NamedTuple):
    name: str
    text: str
    keys: str = ""
    tip: str = ""
    checkable: bool = False
    button: str = ""
    """Its text on a button, if that is shorter."""


_SEPARATOR = _Entry("", "")
_MENUS = {
    "&File": [
        _Entry("presets", "&Presets…", "Ctrl+P", "Choose a ready-made case", button="Presets…"),
        _Entry("open", "&Open…", "Ctrl+O", "Open a case file or a run file"),
        _Entry("recent", "Open &recent"),
        _Entry("previous", "Return to the pre&vious flow", "Ctrl+Z", "Undo a reset or a new case"),
        _SEPARATOR,
        _Entry(
            "snapshot",
            "Export &snapshot…",
            "Ctrl+S",
            "Save every field to HDF5, in a file that also resumes",
            button="Export snapshot…",
        ),
        _Entry("record", "Re&cord…", "Ctrl+R", "Record the run to HDF5 as it goes", True),
        _Entry("figure", "Export &figure…", "Ctrl+E", "The views as PNG, SVG or PDF"),
        _Entry("upper-graph", "Export the &upper graph…", tip="As PDF, SVG, PNG or CSV"),
        _Entry("lower-graph", "Export the &lower graph…", tip="As PDF, SVG, PNG or CSV"),
        _Entry("video", "Export vi&deo…", "Ctrl+Shift+E", "The timeline as MP4 or GIF"),
        _Entry("paraview", "Export for ParaVie&w…", tip="The frames as a .pvd collection"),
        _Entry("case", "Save c&ase file…", "Ctrl+Shift+S"),
        _Entry("command", "Copy as co&mmand", "Ctrl+Shift+C"),
        _Entry("python", "Copy as P&ython", "Ctrl+Shift+Y"),
        _SEPARATOR,
        _Entry("quit", "&Quit", "Ctrl+Q"),
    ],
    "F&low": [
        _Entry("run", "&Run or pause", "F5", "Run or pause (Space)"),
        _Entry("step", "&Step", "F6", "Take one time step"),
        _Entry("reset", "R&eset", "F4", "Start again from t = 0"),
        _Entry("replay", "Re&play", "F7", "Play the kept frames"),
        _SEPARATOR,
        _Entry("settle", "&Go to steady state", "Ctrl+G", "Solve for it directly"),
        _Entry(
            "check-grid",
            "&Check the grid…",
            "Ctrl+Shift+K",
            "Repeat the run on coarser grids, to find the error of its numbers",
            button="Check the grid…",
        ),
        _Entry(
            "stability",
            "Is it st&able?",
            "Ctrl+Shift+I",
            "Find the steady state's growth rates and modes, and the Wi at which it is lost",
            button="Is it stable?",
        ),
        _Entry("brush", "&Brush", "Ctrl+B", "Drag over the flow to stretch the polymers", True),
        _Entry("perturb", "Pertur&b", "Ctrl+K", "Strain the polymers smoothly and at random"),
        _Entry("undo", "&Undo the last change", "Ctrl+U", "Go back to just before it"),
        _SEPARATOR,
        _Entry("wi", "Type &Wi", "Ctrl+L"),
        _Entry("gamma", "&Type Γ", "Ctrl+Shift+L"),
        _Entry(
            "material",
            "&Material…",
            tip="Several modes, your own formulas, or an active nematic",
            button="Material…",
        ),
        _Entry("settings", "Sett&ings…", "Ctrl+,", "Every setting of the case", button="Settings…"),
        _Entry(
            "sweep",
            "Swee&p…",
            "Ctrl+Shift+G",
            "Runs over lists of Wi, Γ, grids or any other number",
        ),
        _Entry(
            "rheometer",
            "R&heometer…",
            "Ctrl+Shift+R",
            "What the fluid does in shear, extension and oscillation",
            button="Rheometer…",
        ),
    ],
    "&Bodies": [
        _Entry("add-circle", "Add a &circle", "Ctrl+Shift+B", "In 3D it is a cylinder along z"),
        _Entry("add-sphere", "Add a s&phere"),
        _Entry("add-ellipse", "Add an &ellipse"),
        _Entry("add-box", "Add a &box"),
        _Entry("add-slab", "Add a &slab (a wall right across)"),
        _Entry("add-polygon", "Draw a pol&ygon"),
        _Entry("add-image", "Add an &image…", tip="Its dark pixels are solid"),
        _SEPARATOR,
        _Entry(
            "delete-body",
            "&Delete the selected body",
            tip="Delete the selected body (Del)",
            button="Delete",
        ),
    ],
    "&View": [
        _Entry("views-1", "&One view", "Ctrl+1", checkable=True),
        _Entry("views-2", "&Two views", "Ctrl+2", checkable=True),
        _Entry("views-4", "&Four views", "Ctrl+4", checkable=True),
        _Entry("slices", "&3D slices and isosurface", "Ctrl+3", "Four linked views of one field"),
        _Entry("graphs", "&Graphs", "F9", checkable=True),
        _SEPARATOR,
        _Entry("zoom-in", "Zoom &in", "Ctrl++"),
        _Entry("zoom-out", "Zoom o&ut", "Ctrl+-"),
        _Entry("fit", "&Whole box", "Ctrl+0"),
        _SEPARATOR,
        _Entry("streamlines", "&Streamlines", "Alt+1", "Lines along the velocity", True),
        _Entry("arrows", "&Arrows", "Alt+2", "The velocity, to scale", True),
        _Entry("tracers", "T&racers", "Alt+3", "Specks that the fluid carries", True),
        _Entry(
            "stretch", "Stret&ch", "Alt+4", "The direction in which polymers are stretched", True
        ),
        _Entry("director", "Dir&ector", "Alt+5", "The direction of the nematic's order", True),
        _Entry(
            "defects",
            "De&fects",
            "Alt+6",
            "Red rings are +½ defects, with their tails, and blue triangles are −½",
            True,
        ),
        _SEPARATOR,
        _Entry("probe", "Add a &probe", "Ctrl+J"),
        _Entry("no-probes", "Re&move the probes", "Ctrl+Shift+J"),
        _Entry("line", "Reset the &line-out"),
        _Entry("average", "Restart the time a&verages", "Ctrl+Shift+A"),
        _SEPARATOR,
        _Entry("theme-system", "S&ystem theme", checkable=True),
        _Entry("theme-light", "Lig&ht theme", checkable=True),
        _Entry("theme-dark", "&Dark theme", checkable=True),
    ],
    "&Help": [_Entry("help", "&Equations and use", "F1")],
}


class Actions(dict[str, QAction]):
    """Builds a window's menus, and holds their actions by name."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self.recent = QMenu("Open &recent", window)
        groups = {name: QActionGroup(window) for name in ("views", "theme")}
        for title, entries in _MENUS.items():
            menu = window.menuBar().addMenu(title)
            for entry in entries:
                if entry is _SEPARATOR:
                    menu.addSeparator()
                elif entry.name == "recent":
                    menu.addMenu(self.recent)
                else:
                    action = self[entry.name] = _action(entry, window)
                    menu.addAction(action)
                    if group := groups.get(entry.name.partition("-")[0]):
                        group.addAction(action)

    def checked(self, group: str) -> str:
        """Which of the actions named `group`-something is on."""
        names = (name for name, action in self.items() if action.isChecked())
        return next(name for name in names if name.startswith(group)).partition("-")[2]


def _action(entry: _Entry, window: QMainWindow) -> QAction:
    action = QAction(entry.text, window, checkable=entry.checkable, iconVisibleInMenu=False)
    action.setShortcut(QKeySequence(entry.keys))
    if entry.button:
        action.setIconText(entry.button)
    if entry.tip:
        keys = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(wrapped(f"{entry.tip}. {keys}".strip()))
    return action
