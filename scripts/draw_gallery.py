"""Runs presets, and draws their pictures for the window's gallery.

    python scripts/draw_gallery.py [--runs FOLDER] [PRESET ...]

With no names it draws them all, which takes many minutes.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fourroll_app import Simulation, open_run
from fourroll_app.gui import theme
from fourroll_app.gui.figure import Panel, add_overlays, add_solids, coloured
from fourroll_app.gui.model.messages import Camera, Pane, Picture, SolidShapes
from fourroll_app.gui.model.opening import window_case
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.preset_views import PresetView, preset_views
from fourroll_app.solver.start import start_flow
from fourroll_app.storage.run_reader import read_state

GALLERY = Path(__file__).parents[1] / "resources" / "fourroll_resources" / "gallery"
WIDTH, HEIGHT = 368, 272  # pixels: twice the size in the gallery
BACKGROUND = np.array([23, 26, 31])  # behind an isosurface


def picture_for(name: str, view: PresetView, path: Path) -> Picture:
    """The first view of the preset, from the run file at `path`, which is made if need be."""
    if not path.exists():
        case = window_case(preset=name).replace(save_every=None)
        if view.picture_time is not None:
            case = case.replace(t_end=view.picture_time)
        Simulation(case).run(out=path)
    run, pane = open_run(path), Pane(view.fields[0], camera=Camera() if view.in_3d else None)
    with contextlib.closing(start_flow(run.case, read_state(run))) as flow:
        return FieldCache(flow).picture(pane, view.overlays)


def draw(picture: Picture, view: PresetView) -> Image.Image:
    """The box's whole height, with a slice's periodic images to either side."""
    scale = view.scale.fixed_on(picture)
    colour_map = view.colours or (theme.DIVERGING if scale.diverges(picture) else theme.SEQUENTIAL)
    table, ink = theme.colour_table(colour_map, scale), theme.line_colour_for(colour_map)
    pixels = coloured(picture, Panel(picture, scale, colour_map, table, ink, ([], []), ""))
    copies: tuple[int, ...] = (-1, 0, 1)
    if picture.light is not None:
        pixels[np.isnan(picture.light)], copies = BACKGROUND, (0,)
    figure = Figure(figsize=(WIDTH / 100, HEIGHT / 100), dpi=100, facecolor=BACKGROUND / 255)
    axes = figure.add_axes((0, 0, 1, 1))
    left, right, bottom, top = picture.extent
    period, reach = right - left, (top - bottom) * WIDTH / HEIGHT / 2
    extent = (left + copies[0] * period, right + copies[-1] * period, bottom, top)
    axes.imshow(
        np.tile(pixels, (1, len(copies), 1)), origin="lower", extent=extent, interpolation="bicubic"
    )
    for shift in np.outer(copies, (period, 0)):
        add_overlays(axes, {kind: xy + shift for kind, xy in picture.overlays.items()}, ink, 0.7)
        if solids := picture.solids:
            rings = tuple(ring + shift for ring in solids.rings)
            add_solids(axes, SolidShapes(None, rings, solids.edges + shift, solids.marks + shift))
    middle = (left + right) / 2
    axes.set(xlim=(middle - reach, middle + reach), ylim=(bottom, top))
    axes.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(128)


def main() -> None:
    views = preset_views()
    parser = argparse.ArgumentParser(description="Draw the pictures of the window's gallery.")
    parser.add_argument("names", nargs="*", metavar="PRESET", help=", ".join(views))
    parser.add_argument("--runs", type=Path, help="keep the runs here, and reuse any that are")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - views.keys():
        parser.error(f"{min(unknown)} is not a preset. Choose from {', '.join(views)}.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.runs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or views:
            picture = picture_for(name, views[name], folder / f"{name}.h5")
            draw(picture, views[name]).save(GALLERY / f"{name}.png", optimize=True)
            print(f"Drew {name}.")


if __name__ == "__main__":
    main()
