import math
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog

from fourroll_app import Case
from fourroll_app.gui.controller import Controller
from fourroll_app.gui.launch import application

PATIENCE = 120_000  # milliseconds, which covers a first compilation


class User:
    """Works the real window, and waits for its answers."""

    def __init__(self, qtbot):
        self.qtbot = qtbot
        self.controller = Controller()
        self.window = self.controller.window
        self.messages = []
        self.controller.message_posted.connect(self.messages.append)
        self.window.show()

    @property
    def now(self):
        return self.controller.snapshot

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def until(self, condition=lambda snapshot: True):
        """The first snapshot that follows every command so far and meets `condition`."""
        worker = self.controller.worker

        def arrived():
            now = self.now
            return now and now.serial == worker.serial and not now.preparing and condition(now)

        self.wait(arrived)
        return self.now

    def reaches(self, activity):
        return self.until(lambda snapshot: snapshot.activity == activity)

    def begin(self, pace=math.inf, **settings):
        self.pick(self.window.sidebar.pace, pace)
        self.controller.start(Case(**{"grid": 64, "wi": 0.5, **settings}))
        return self.reaches("ended") if "t_end" in settings else self.until()

    def do(self, *names):
        for name in names:
            self.window.commands[name].trigger()

    def pick(self, box, value):
        assert box.findData(value) >= 0
        box.setCurrentIndex(box.findData(value))

    def type(self, entry, text):
        entry.selectAll()
        self.qtbot.keyClicks(entry, text)
        self.qtbot.keyClick(entry, Qt.Key.Key_Return)

    def dialog(self, kind):
        return next(child for child in self.window.findChildren(kind) if child.isVisible())

    def choose_file(self, name):
        dialog = self.dialog(QFileDialog)
        dialog.fileSelected.emit(str(Path(name).absolute()))
        dialog.reject()

    def seek(self, time):
        slider = self.window.transport.timeline
        slider.setValue(slider.position_of(time))
        return self.reaches("paused")

    def shown(self):
        return self.window.stage.views[0].canvas.image.picture.values

    def hears(self, words):
        self.wait(lambda: any(words in message.text for message in self.messages))
        found = next(message for message in self.messages if words in message.text)
        self.messages.clear()
        return found

    def export(self, action, name):
        self.do(action)
        self.choose_file(name)
        self.hears(f"Saved {Path(name).absolute()}")

    def leave(self):
        self.controller.finish()
        assert self.controller.worker.isFinished()
        self.qtbot.wait(1)  # delivers what the worker sent last
        self.window.hide()
        self.window.deleteLater()
        self.qtbot.wait(1)


@pytest.fixture
def new_user(qtbot):
    application()
    users = []
    yield lambda: users.append(User(qtbot)) or users[-1]
    for user in users:
        user.leave()


@pytest.fixture
def user(new_user):
    return new_user()
