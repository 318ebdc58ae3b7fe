"""The narwhal preset, on a coarse grid. `benchmarks/showcase.py` measures it on its own grid."""

import numpy as np
import pytest

from fourroll_app import Simulation
from fourroll_app.storage.case_file import preset_case


@pytest.mark.filterwarnings("ignore::fourroll_app.FourrollWarning")  # The grid is too coarse.
@pytest.mark.slow
def test_the_narwhal_travels_with_a_steady_shape():
    case = preset_case("narwhal").replace(grid=[80, 64], threads=1)
    simulation = Simulation(case)

    def spectrum_at(time):
        simulation.run(time)
        return np.fft.rfft(simulation.fields()["s_xx"])

    first, second, later = (spectrum_at(time) for time in (50, 51, 56))
    wave_numbers = 2 * np.pi * np.arange(first.shape[1]) / case.box[0]
    speed = np.angle(np.vdot(second[:, 1], first[:, 1])) / wave_numbers[1]
    # The speed over one relaxation time predicts the whole field after six.
    predicted = first * np.exp(-1j * wave_numbers * speed * 6)
    assert np.linalg.norm(later - predicted) < 0.02 * np.linalg.norm(first)
    assert np.linalg.norm(later - first) > 0.3 * np.linalg.norm(first)
    # The tusk lies on a jet at y = 5/4, and is drawn out of a point that is at rest in the wave's
    # frame. So the fluid on that line is slower than the wave in places, and faster in others.
    on_axis = case.wi * simulation.fields()["u_x"][40]
    assert on_axis.min() < speed < on_axis.max()
