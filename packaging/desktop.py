"""A virtual screen, and a user's eyes and hands at it.

The server and xdotool run outside the clean root, so that their libraries cannot stand in for any
that an installer forgot. The root reaches the server by its abstract socket.
"""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np
from PIL import ImageGrab
from product import run
from smoke import Program, colourful

_PATIENCE = 600  # seconds; compiling on a busy machine takes minutes
_MOVING_SAMPLES = 200  # of every 16th pixel: more than a button or a progress bar can change

Found = TypeVar("Found")


@contextlib.contextmanager
def virtual_screen() -> Iterator[str]:
    """Give the name of its display."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1440x900x24", "-nolisten", "tcp"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            if not (number := server.stdout.readline().strip()):
                raise SystemExit("Xvfb did not start. Its own message says why.")
            os.environ["DISPLAY"] = f":{number}"
            yield f":{number}"
        finally:
            server.terminate()


class Window:
    """Fourroll's window, from its launch until it is closed."""

    def __init__(self, program: Program) -> None:
        self._folder = program.folder
        self._launched = time.monotonic()
        self._process = program.start()

    def wait_for_motion(self) -> float:
        """The seconds from the launch until a field on the screen has been seen to change."""
        first: np.ndarray | None = None

        def moved() -> bool:
            nonlocal first
            now = np.asarray(ImageGrab.grab(xdisplay=""))[::4, ::4]
            field = colourful(now)
            if first is None:
                first = now if field.mean() > 0.05 else None
                return False
            changed = (now != first).any(axis=-1) & field & colourful(first)
            return bool(changed.sum() > _MOVING_SAMPLES)

        self._wait(moved, "a moving flow")
        return time.monotonic() - self._launched

    def photograph(self, name: str) -> Path:
        ImageGrab.grab(xdisplay="").save(self._folder / name)
        return self._folder / name

    def export(self, keys: str, name: str) -> Path:
        """Press `keys`, and save as `name` in the working directory, where a first dialog opens."""
        self._press("^Fourroll$", keys)
        if name.endswith(".mp4"):
            self._press("^Video$", "Return")
        self._press("^Export", "ctrl+a")
        run("xdotool", "type", name)
        run("xdotool", "key", "Return")
        self._wait((self._folder / name).exists, name)
        return self._folder / name

    def quit(self) -> int:
        """Give the exit code."""
        self._press("^Fourroll$", "ctrl+q")
        return self._process.wait(_PATIENCE)

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _press(self, title: str, keys: str) -> None:
        search = ["xdotool", "search", "--onlyvisible", "--name", title]
        found = self._wait(lambda: subprocess.run(search, capture_output=True).stdout, title)
        # There is no window manager to give the focus, and Qt takes a moment to notice it.
        window = found.split()[-1].decode()
        run("xdotool", "windowfocus", "--sync", window, "sleep", "1", "key", keys)

    def _wait(self, find: Callable[[], Found], what: str) -> Found:
        deadline = time.monotonic() + _PATIENCE
        while not (found := find()):
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"FAILED: no sign of {what}. See {self.photograph('failed.png')}.")
            time.sleep(0.05)
        return found
