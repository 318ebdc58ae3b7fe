import gc
import os
import threading
import time

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_folders(tmp_path, tmp_path_factory, monkeypatch):
    """Work in an empty folder, and keep the user's own settings and data out of it."""
    monkeypatch.chdir(tmp_path)
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))


@pytest.fixture(autouse=True)
def no_leaked_threads():
    yield
    waits = 500  # counted, since on a busy machine one collection can take seconds
    while leaked := [t.name for t in threading.enumerate() if t.name.startswith("fourroll")]:
        waits -= 1
        assert waits, f"threads outlived the test: {leaked}"
        if waits % 100 == 99:
            gc.collect()
        time.sleep(0.01)
