"""Brings a folder to hold a run file for each of some cases, solving only those that it lacks."""

import contextlib
import hashlib
import json
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fourroll_app
from fourroll_app.errors import InputError
from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.steady import Progress
from fourroll_app.solver.values import by
from fourroll_app.storage import destination
from fourroll_app.storage.case_file import plain_settings
from fourroll_app.storage.run_reader import Run
from fourroll_app.studies.cluster import run_on_cluster
from fourroll_app.studies.local_pool import run_locally
from fourroll_app.studies.point import Job
from fourroll_app.studies.rows import Numbers, Row, empty_row, read_row
from fourroll_kernels.lattice import Array

_FINAL = ("finished", "steady", "diverged", "not-converged")
_DRAFTS = ".unfinished-"


@dataclass(frozen=True)
class Hooks:
    """How a caller follows a long study. All are called on the caller's thread."""

    on_row: Callable[[Row], None] = lambda row: None
    should_stop: Callable[[], bool] = lambda: False
    progress: Progress = lambda text, fraction: None


def decisive_settings(case: Case) -> dict[str, Any]:
    """The settings that decide a run's result, with an array's content in place of its name."""
    settings = plain_settings(case)
    del settings["threads"], settings["backend"]
    if isinstance(case.forcing, Samples):
        settings["forcing"] = hashlib.sha256(case.forcing.values.tobytes()).hexdigest()
    return settings


def file_name(case: Case, start_digest: str = "") -> str:
    """A name that changes with any setting, with the start's content, and with the program."""
    identity = json.dumps([decisive_settings(case), start_digest, fourroll_app.__version__])
    digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
    return f"wi{case.wi:.6g}_gamma{case.gamma:.6g}_{by(case.grid)}_{digest}.h5"


def folder_for(out: str | os.PathLike[str], names: Iterable[str], overwrite: bool) -> Path:
    """The folder `out`, once it is known that files of these names may be written there."""
    folder = make_folder(out)
    for name in names:
        destination.check_target(folder / name, overwrite)
    return folder


def make_folder(path: str | os.PathLike[str]) -> Path:
    if path == "":
        raise InputError("The output folder has no name. Give one, or . for the present folder.")
    folder = destination.resolve(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder} is a file, or is inside one. Give a folder.") from None
    except OSError as error:
        raise destination.write_failure(folder, error) from None
    return folder


@contextlib.contextmanager
def claimed_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Make the folder if need be, and be the only study that writes to it."""
    folder = make_folder(path)
    try:
        lock = destination.claim(folder / "study")
    except InputError:
        raise InputError(
            f"{folder} is being filled by another study. Stop that one, or choose another folder."
        ) from None
    try:
        yield folder
    finally:
        destination.release(lock)


def run_cases(
    cases: Sequence[Case],
    folder: Path,
    hooks: Hooks,
    start: Array | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    varied: Mapping[Case, Numbers] | None = None,
) -> dict[Case, Row]:
    """The row of each case, or of fewer if asked to stop. The caller has claimed `folder`.

    `varied` has each case's values on a sweep's further axes.
    """
    digest = "" if start is None else hashlib.sha256(start.tobytes()).hexdigest()
    paths = {case: folder / file_name(case, digest) for case in cases}
    rows: dict[Case, Row] = {}

    def keep(case: Case, row: Row) -> None:
        rows[case] = row._replace(varied=varied[case]) if varied else row
        hooks.on_row(rows[case])

    for case, path in paths.items():
        if hooks.should_stop():
            return rows
        hooks.progress("Reading finished points", 0)
        if row := _finished_row(case, path):
            keep(case, row)
    todo = sorted((case for case in paths if case not in rows), key=_cost)
    if not todo:
        return rows
    done, total = 0.0, sum(map(_cost, todo))
    with _drafts(folder) as drafts:
        jobs = [Job(case, drafts / paths[case].name) for case in todo]
        if scheduler is None:
            events = run_locally(jobs, start, workers)
        else:
            events = run_on_cluster(jobs, start, scheduler)
        with contextlib.closing(events):
            for event in events:
                if isinstance(event, str):
                    hooks.progress(f"{len(rows)} of {len(paths)} points; {event}", done / total)
                else:
                    (case, draft), failure = event
                    if failure is None:
                        destination.publish(draft, paths[case], overwrite=False)
                        keep(case, read_row(Run(paths[case]), reused=False))
                    else:
                        keep(case, empty_row(case, *failure))
                    done += _cost(case)
                if hooks.should_stop():
                    break
    return rows


def _cost(case: Case) -> float:
    """Roughly: a finer grid and a higher Wi both need more steps."""
    return math.prod(case.grid) * max(case.grid) * (0.3 + case.wi) ** 2


def _finished_row(case: Case, path: Path) -> Row | None:
    """The row of a file that holds just this case's result. Any other file is renamed."""
    if not path.exists():
        return None
    with contextlib.suppress(InputError):
        run = Run(path)
        # A run file gives its schedule as it was carried out, and a t_end of 0 as none.
        stored = run.case.replace(changes=case.changes, t_end=run.case.t_end or case.t_end)
        if isinstance(stored.initial, Path) and isinstance(case.initial, Path):
            # A worker on another system may spell this path its own way. The file's name has it.
            stored = stored.replace(initial=case.initial)
        same = decisive_settings(stored) == decisive_settings(case)
        resumed = sum(entry.kind in (*_FINAL, "interrupted") for entry in run.log) > 1
        if same and not resumed and run.status in _FINAL:
            return read_row(run)
    number = 1
    while (aside := path.with_name(f"{path.name}.old{number}")).exists():
        number += 1
    path.rename(aside)
    return None


@contextlib.contextmanager
def _drafts(folder: Path) -> Iterator[Path]:
    """A place for unfinished files, so that a run file in `folder` is always a whole one."""
    for stale in folder.glob(f"{_DRAFTS}*"):  # of a study that was killed
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory("", _DRAFTS, folder, ignore_cleanup_errors=True) as drafts:
        yield Path(drafts)
