"""Asks the user for files, and remembers the recent ones."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QMenu, QWidget

from fourroll_app.gui.preferences import Preferences

_RECENT = 8
_KINDS = {
    "h5": "HDF5 run file",
    "toml": "Case file",
    "pvd": "ParaView collection",
    "csv": "Table",
    "png": "PNG picture",
    "svg": "SVG drawing",
    "pdf": "PDF drawing",
    "mp4": "MP4 video",
    "gif": "GIF animation",
}


class Files(QObject):
    """Its dialogs do not block, so the flow goes on behind them."""

    opened = Signal(object)
    refused = Signal(str)

    def __init__(self, window: QWidget, preferences: Preferences, recent: QMenu) -> None:
        super().__init__(window)
        self._window, self._preferences, self._menu = window, preferences, recent
        self._list_recent()

    def ask_open(self) -> None:
        dialog = self._dialog("Open", ["Cases and runs (*.toml *.h5 *.hdf5)", "All files (*)"])
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(lambda name: self.opened.emit(Path(name)))
        dialog.open()

    def ask_image(self, then: Callable[[str], None]) -> None:
        kinds = "Images (*.png *.bmp *.gif *.jpg *.jpeg *.tif *.tiff *.pbm *.pgm *.ppm)"
        dialog = self._dialog("An image whose dark pixels are solid", [kinds, "All files (*)"])
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(then)
        dialog.open()

    def ask_save(
        self, title: str, stem: str, suffixes: list[str], then: Callable[[Path], None]
    ) -> None:
        """The dialog itself asks before it lets an existing file be chosen."""
        filters = {f"{_KINDS[suffix]} (*.{suffix})": suffix for suffix in suffixes}
        dialog = self._dialog(title, list(filters))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffixes[0])
        dialog.selectFile(f"{stem}.{suffixes[0]}")
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))

        def chosen(name: str) -> None:
            path = Path(name)
            if path.suffix[1:].lower() not in suffixes + ["hdf5"] * ("h5" in suffixes):
                path = path.with_name(f"{path.name}.{dialog.defaultSuffix()}")
                if path.exists():  # The dialog has not asked about this longer name.
                    self.refused.emit(
                        f"{path} exists already. Choose it by that name to replace it."
                    )
                    return
            self._preferences.store(folder=str(path.parent))
            then(path)

        dialog.fileSelected.connect(chosen)
        dialog.open()

    def note_recent(self, path: Path) -> None:
        name = str(path.absolute())
        others = [other for other in self._preferences.get("recent", list[str]()) if other != name]
        self._preferences.store(recent=[name, *others][:_RECENT], folder=str(Path(name).parent))
        self._list_recent()

    def _list_recent(self) -> None:
        for action in self._menu.actions():
            self._menu.removeAction(action)
            action.deleteLater()  # This action may be the one that is being handled.
        for name in self._preferences.get("recent", list[str]()):
            action = self._menu.addAction(name.replace("&", "&&"))
            action.triggered.connect(lambda _=False, name=name: self.opened.emit(Path(name)))
        self._menu.setEnabled(not self._menu.isEmpty())

    def _dialog(self, title: str, filters: list[str]) -> QFileDialog:
        dialog = QFileDialog(self._window, title, self._preferences.get("folder", ""))
        dialog.setNameFilters(filters)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        return dialog
