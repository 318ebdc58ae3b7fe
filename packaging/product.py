"""What every installer says about the product, and the few helpers that they share."""

import os
import shutil
import subprocess
from importlib import metadata
from pathlib import Path
from string import Template

import fourroll_app

ROOT = Path(__file__).resolve().parents[1]
TEMPLATES = ROOT / "packaging" / "templates"
ICON = ROOT / "resources" / "fourroll_resources" / "icon.svg"
VERSION = fourroll_app.__version__
SUMMARY = metadata.metadata("fourroll")["Summary"]


class _Blanks(Template):
    delimiter = "@@"  # the shell and NSIS both use the dollar


def fill(template: str, target: Path, /, **values: object) -> None:
    """Write a file from `templates`, with its mode, and with each @@{name} filled in."""
    source = TEMPLATES / template
    text = _Blanks(source.read_text("utf-8")).substitute(values, version=VERSION, summary=SUMMARY)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, "utf-8")
    shutil.copymode(source, target)


def run(
    *command: str | int | Path, cwd: Path | None = None, settings: dict[str, str] | None = None
) -> str:
    """Give a command's output, or end the program if it fails. Its errors pass through.

    `settings` are added to its environment.
    """
    words, env = [str(word) for word in command], os.environ | (settings or {})
    try:
        done = subprocess.run(words, cwd=cwd, env=env, stdout=subprocess.PIPE, encoding="utf-8")
    except FileNotFoundError:
        raise SystemExit(f"{words[0]} is needed. Install it, or put it on the PATH.") from None
    if done.returncode:
        raise SystemExit(f"{done.stdout}`{' '.join(words)[:300]}` exited with {done.returncode}.")
    return done.stdout


def empty_folder(path: Path) -> Path:
    if path.exists():
        shutil.rmtree(path)
    path.mkdir(parents=True)
    return path


def files_in(folder: Path) -> list[Path]:
    """Files and links, with no link followed."""
    paths = (Path(top, name) for top, folders, files in os.walk(folder) for name in folders + files)
    return sorted(path for path in paths if path.is_symlink() or path.is_file())
