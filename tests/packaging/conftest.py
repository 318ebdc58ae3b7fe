import sys
from pathlib import Path

import pytest

# Its files are scripts, not a package.
sys.path.append(str(Path(__file__).parents[2] / "packaging"))


@pytest.fixture
def app(tmp_path):
    """Shaped like a frozen folder, and tiny."""
    folder = tmp_path / "fourroll"
    for name in ("_internal/deep/a $b.txt", "licences/LICENSE.txt", "licences/README.txt"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    (folder / "fourroll").write_text("#!/bin/sh\necho started\n")
    (folder / "fourroll").chmod(0o755)
    return folder
