# PyInstaller's recipe, for all three systems. make.py runs it, and gives it its arguments.
import argparse
import json
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

sys.path.insert(0, SPECPATH)
import contents
import cuda_extra

import fourroll_app
from fourroll_kernels.cpu import carried

parser = argparse.ArgumentParser()
parser.add_argument("--icon")
parser.add_argument("--sources", type=Path, help="where to list the origin of each frozen file")
parser.add_argument("--carried", type=Path, help="the folder of compiled kernels")
parser.add_argument("--cuda", action="store_true")
options = parser.parse_args()

frozen = Path(SPECPATH, "frozen")
# `fourroll doctor` and run files report these versions.
reported = ("numpy", "scipy", "numba", "llvmlite", "pyFFTW", "h5py")
reported += ("PySide6-Essentials", "pyqtgraph")
# Dask compares these with the cluster's.
reported += ("cloudpickle", "msgpack", "tornado")

analysis = Analysis(
    [str(frozen / f"{name}.py") for name in ("entry", *["cuda_check"] * options.cuda)],
    pathex=[str(frozen)],
    datas=[
        *collect_data_files("fourroll_resources"),
        *(entry for name in reported for entry in copy_metadata(name)),
    ],
    hiddenimports=[
        "numba._devicearray",  # which Numba imports from C
        "fourroll_app.api",
        "fourroll_resources",
        *collect_submodules("fourroll_kernels"),
        *(cuda_extra.imports() if options.cuda else []),
    ],
    excludes=contents.UNUSED_MODULES,
    runtime_hooks=[str(frozen / "cuda_hook.py")] if options.cuda else [],
    hooksconfig={"matplotlib": {"backends": ["Agg", "PDF", "SVG"]}},
    # The cache is named after the kernels' source, and Numba caches only what has a source file.
    module_collection_mode={"fourroll_kernels": "py"},
)
files = contents.trim(analysis.binaries + analysis.datas)
origins = [source for _, source, kind in (*files, *analysis.pure) if kind != "SYMLINK"]
options.sources.write_text(json.dumps(origins), "utf-8")
# These are Fourroll's own, and so come after the list of what needs a licence.
files += contents.folder_entries(options.carried, f"fourroll_kernels/cpu/{carried.FOLDER.name}")
files += contents.bytecode_entries(files, Path(workpath, "bytecode"))

archive = PYZ(analysis.pure)


def program(name, script, console):
    # That hook is for one-file builds, and would have Matplotlib list the fonts for every figure.
    others = {"entry", "cuda_check", "pyi_rth_mplconfig"} - {script}
    scripts = [entry for entry in analysis.scripts if entry[0] not in others]
    return EXE(
        archive, scripts, exclude_binaries=True, name=name, console=console, icon=options.icon
    )


programs = [program("fourroll", "entry", console=sys.platform != "darwin")]
if sys.platform == "win32":  # where a program has a console either always or never
    programs.append(program("fourroll-window", "entry", console=False))
if options.cuda:
    programs.append(program("fourroll-cuda-check", "cuda_check", console=True))
folder = COLLECT(*programs, files, name="fourroll")

if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="Fourroll.app",
        icon=options.icon,
        bundle_identifier="fourroll.Fourroll",
        version=fourroll_app.__version__,
    )
