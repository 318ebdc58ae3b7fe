"""Where the frozen program starts, and each process that it spawns."""

import os
import sys

from fourroll_app.cli.main import main

for name in ("stdout", "stderr"):
    if getattr(sys, name) is None:  # on Windows, without a console
        setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115

main()
