"""The measurements and the picture of docs/high-wi.md.

    python tests/benchmarks/showcase.py FOLDER [narwhal] [turbulence] [long] [picture]

With no section named, it does them all. The sections leave their snapshots and series in FOLDER,
and `picture` draws docs/images/high-wi.png from those of `narwhal` and `turbulence`.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fourroll_app import Simulation, open_run
from fourroll_app.storage.case_file import preset_case

PICTURE = Path(__file__).absolute().parents[2] / "docs" / "images" / "high-wi.png"


def start(preset, **settings):
    return Simulation(preset_case(preset).replace(threads=1, **settings))


def trace(fields, wi):
    """Return tr C of an Oldroyd-B fluid in 2D."""
    return 2 + wi * (fields["s_xx"] + fields["s_yy"])


def trace_at(simulation, time):
    simulation.run(time)
    return trace(simulation.fields(), simulation.wi)


def difference(field, reference):
    return np.linalg.norm(field - reference) / np.linalg.norm(reference)


def travel(simulation, times):
    """Return the speed along x, and the change of tr C over `times` that a shift does not explain.

    The shift is read from the phase of the longest wave along x, so the pattern must move less
    than half the box from one time to the next.
    """
    fields = [trace_at(simulation, time) for time in times]
    spectra = np.fft.rfft(fields)
    phase = np.angle(np.sum(spectra[:-1, :, 1] * spectra[1:, :, 1].conj(), axis=1)).sum()
    moved_back = np.fft.irfft(spectra[-1] * np.exp(1j * phase * np.arange(spectra.shape[-1])))
    distance = phase / (2 * np.pi) * simulation.case.box[0]
    return distance / (times[-1] - times[0]), difference(moved_back, fields[0])


def narwhal(folder):
    def measure(simulation, begin, end):
        speed, change = travel(simulation, np.arange(begin, end + 0.25, 0.5))
        health, fields = simulation.diagnostics(), simulation.fields()
        print(
            f"{simulation.case.grid}, t = {begin} to {end}: speed {speed:.5f},",
            f"change of shape {change:.1e}, peak tr C {trace(fields, simulation.wi).max():.1f},",
            f"fastest fluid {simulation.wi * fields['u_x'].max():.4f},",
            f"spectral tail {health['spectral_tail']:.1e},",
            f"numerical diffusion {health['numerical_diffusion']:.1e}",
        )

    simulation = start("narwhal")
    simulation.run(55)
    settled = folder / "narwhal-settled.h5"
    simulation.save(settled, overwrite=True)
    measure(simulation, 58, 63)
    simulation = Simulation.resume(settled)
    simulation.run(62)  # The head is then just past the middle of the box.
    simulation.save(folder / "narwhal.h5", overwrite=True)
    for grid, begin in (([384, 192], 3), ([128, 64], 145)):
        simulation = start("narwhal", grid=grid, initial=str(settled), perturb=0)
        measure(simulation, begin, begin + 5)


def energy_series(simulation, times):
    """Yield at each time, and then describe the kinetic energy and the resolution seen."""
    samples = []
    for time in times:
        simulation.run(time)
        samples.append(simulation.diagnostics())
        yield samples[-1]
    for name in ("spectral_tail", "numerical_diffusion"):
        values = [sample[name] for sample in samples]
        print(f"{name}: median {np.median(values):.1e}, largest {max(values):.1e}")
    energy = np.array([sample["kinetic_energy"] for sample in samples])
    # A periodic signal correlates fully with itself one period later.
    lags = range(1, len(energy) // 2)
    correlation = np.array([np.corrcoef(energy[:-lag], energy[lag:])[0, 1] for lag in lags])
    lost = np.argmax(correlation < 0)
    print(
        f"{simulation.case.grid}, t = {times[0]:g} to {times[-1]:g}:",
        f"kinetic energy {energy.mean():.3e} ± {energy.std():.1e};",
        f"its correlation is lost at a lag of {times[lost + 1] - times[0]:g},",
        f"and returns to at most {correlation[lost:].max():.2f}",
    )


def turbulence(folder):
    simulation = start("turbulence")
    for time in (0.2, 1, 1.5):
        simulation.run(time)
        print(
            f"t = {time}: numerical diffusion {simulation.diagnostics()['numerical_diffusion']:.1e}"
        )
    simulation = start("turbulence")  # Afresh, since stopping at those times changes the steps.
    simulation.run(25)
    print(f"t = 25 after {simulation.steps} steps")
    fork = folder / "turbulence.h5"
    simulation.save(fork, overwrite=True)
    twin = start("turbulence", initial=str(fork), perturb=1e-5, seed=1)
    times = np.arange(25.25, 45.1, 0.25)
    energy, separation = [], []
    for sample in energy_series(simulation, times):
        field = trace(simulation.fields(), simulation.wi)
        separation.append(difference(trace_at(twin, simulation.time - 25), field))
        energy.append(sample["kinetic_energy"])
    np.savez(folder / "turbulence.npz", time=times, energy=energy, separation=separation)
    print(f"separation from {separation[0]:.1e} to {separation[-1]:.1e}")
    for part in (slice(None), slice(len(times) // 2), slice(len(times) // 2, None)):
        rate = np.polyfit(times[part], np.log(separation)[part], 1)[0]
        print(f"growth rate {rate:.2f} from t = {times[part][0]} to {times[part][-1]}")


def long(folder):
    times = np.arange(25, 200.1, 0.25)
    samples = energy_series(start("turbulence", grid=120), times)
    np.savez(folder / "long.npz", time=times, energy=[each["kinetic_energy"] for each in samples])


def picture(folder):
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    axes = figure.subplot_mosaic(
        [["turbulence", "narwhal"], ["energy", "separation"]],
        width_ratios=(1, 2),
        height_ratios=(2.4, 1),
    )
    for name, norm in (("turbulence", LogNorm(8, 250)), ("narwhal", LogNorm(15, 230))):
        run = open_run(folder / f"{name}.h5")
        width, height = run.case.box
        image = axes[name].imshow(
            trace(run[-1], run.case.wi),
            cmap="magma",
            norm=norm,
            origin="lower",
            extent=(0, width, 0, height),
            interpolation="bicubic",
        )
        axes[name].set(title=f"{name}: tr C at t = {run.time[-1]:.0f}", xticks=[], yticks=[])
        figure.colorbar(image, shrink=0.8, pad=0.02, ticks=(20, 50, 100, 200), format="%g")
        image.colorbar.minorticks_off()
    series = np.load(folder / "turbulence.npz")
    axes["energy"].plot(series["time"], series["energy"])
    axes["energy"].set(xlabel="t", title="turbulence: kinetic energy")
    axes["separation"].semilogy(series["time"], series["separation"])
    axes["separation"].set(xlabel="t", title="turbulence: relative difference of two runs")
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (narwhal, turbulence, long, picture)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(sections):
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or sections:
        sections[name](Path(sys.argv[1]))
