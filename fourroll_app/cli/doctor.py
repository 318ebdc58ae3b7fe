"""`fourroll doctor`."""

import platform
from importlib import metadata
from typing import Any

import click

import fourroll_app
from fourroll_app.cli import output

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "pyFFTW", "h5py"),
    *("PySide6-Essentials", "pyqtgraph"),
)
_CUDA_PACKAGES = ("numba-cuda", "cupy-cuda12x")


@click.command()
@output.json_option
def doctor(as_json: bool) -> int:
    """Show versions, back ends and threads, and run a self-check."""
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.gui.display import display_problem
    from fourroll_app.solver import backends, machine, self_check
    from fourroll_kernels.cache import cache_root, kernel_cache
    from fourroll_kernels.cpu.carried import carried_level

    with ProgressBar() as bar:
        cpu_checks = self_check.run_checks(bar.show)
        checks = cpu_checks + self_check.run_cuda_checks(bar.show)
    facts: dict[str, Any] = {
        "versions": {
            "fourroll": fourroll_app.__version__,
            "python": platform.python_version(),
            **{name: _version(name) for name in _PACKAGES + _CUDA_PACKAGES},
        },
        "system": platform.platform(),
        "backends": backends.describe_backends(),
        "auto": backends.describe_auto(),
        "threads": machine.available_cores(),
        "free_memory": machine.available_memory(),
        "cache": str(cache_root()) if kernel_cache() else None,
        "carried_kernels": level.name if (level := carried_level()) else None,
        "window": display_problem() or "ready",
        "checks": [{**check._asdict(), "passed": check.passed} for check in checks],
        "ok": all(check.passed for check in checks),
    }
    if as_json:
        output.print_json(facts)
    else:
        no_cache = f"{cache_root()} is not writable, so each start compiles; set FOURROLL_CACHE_DIR"
        output.print_table(
            [
                *facts["versions"].items(),
                ("System", facts["system"]),
                *((f"Back end {name}", state) for name, state in facts["backends"].items()),
                ("Back end auto", facts["auto"]),
                ("Threads", f"up to {facts['threads']}"),
                ("Free memory", machine.byte_size(facts["free_memory"])),
                ("Cache", facts["cache"] or no_cache),
                ("Carried kernels", facts["carried_kernels"] or "none for this processor"),
                ("Window", facts["window"]),
                *(
                    (
                        "Self-check",
                        f"{'ok' if c.passed else 'FAILED'}: {c.name}, error {c.error:.1g}",
                    )
                    for c in checks
                ),
            ]
        )
    if not all(check.passed for check in cpu_checks):
        output.say(f"The self-check failed. Delete {cache_root()} and try again, or reinstall.")
    elif not facts["ok"]:
        output.say("The GPU failed the self-check. Use --backend cpu, or update the NVIDIA driver.")
    return 0 if facts["ok"] else 1


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
