import numpy as np
import pytest
from comparisons import AGREEMENT, EVERYTHING, SMALL, field_gap, run_both, uneven_case

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver import self_check
from fourroll_app.solver.march import march
from fourroll_app.solver.start import start_flow
from fourroll_kernels.backend import Controls
from support.tools import gap, quietly

FLUIDS = [
    {"model": "oldroyd-b"},
    {"model": "giesekus", "mobility": 0.3, "diffusion": 2e-3},
    {"model": "fene-p", "l2": 12},
    {"model": "ptt", "extensibility": 0.4},
]


def assert_same_run(cpu, cuda):
    assert (cuda.steps, cuda.wi, cuda.gamma) == (cpu.steps, cpu.wi, cpu.gamma)
    assert cuda.time == pytest.approx(cpu.time, abs=AGREEMENT)
    assert [n.kind for n in cuda.health.notices] == [n.kind for n in cpu.health.notices]
    found = field_gap(cpu, cuda)
    print(f"{cpu.steps} steps, fields within {found:.1e}")
    assert found < AGREEMENT


@pytest.mark.parametrize("route", ["fftw", "cufft"])
@pytest.mark.parametrize("fluid", FLUIDS, ids=lambda fluid: fluid["model"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.slow
def test_whole_runs_equal_the_cpus(device, dim, fluid, route):
    if device.slow and dim == 3 and (route == "cufft") != (fluid["model"] == "giesekus"):
        pytest.skip("in 3D the simulator takes each fluid by one route")
    stand_in = device.use_cufft() if route == "cufft" else None
    if device.slow:
        grid, until = ((13, 9), 0.05) if dim == 2 else ((9, 10, 8), 0.015)
    else:
        grid, until = ((70, 45), 1.0) if dim == 2 else ((35, 10, 13), 0.5)
    cpu, cuda, stops = run_both(uneven_case(grid, **fluid), until)
    assert [stop.status for stop in stops] == ["finished"] * 2
    assert cpu.steps >= 4
    assert_same_run(cpu, cuda)
    np.testing.assert_allclose(cuda.series[-1][3:-1], cpu.series[-1][3:-1], 0, AGREEMENT)
    if stand_in:
        assert stand_in.transforms > 2 * cuda.steps


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.slow
def test_the_log_scheme_equals_the_cpus(device, dim):
    if device.slow:
        grid, until = ((13, 9), 0.02) if dim == 2 else ((9, 8, 8), 0.002)
    else:
        grid, until = ((70, 45), 0.3) if dim == 2 else ((35, 10, 13), 0.1)
    fluid = {"model": "fene-p", "l2": 30, "diffusion": 1e-3, "initial": "rest", "perturb": 0.1}
    case = uneven_case(grid, scheme="log", wi=3, changes=f"t={until / 2} wi=4", **fluid)
    cpu, cuda, _ = run_both(case, until)
    assert cpu.steps >= 3
    assert_same_run(cpu, cuda)


@pytest.mark.parametrize(
    ("dim", "settings"),
    [
        (2, EVERYTHING),
        (3, {"nematic": {}, "perturb": 0.3, "gamma": 0}),
        (2, {"nematic": {}, "perturb": 0.3, "gamma": 0, "scheme": "log"}),
        (2, {"forcing": "sin(2*pi*(y + t*sin(2*pi*x)/20)); 0", "box": 1}),
    ],
    ids=["everything", "alone-3d", "alone-log", "inseparable"],
)
@pytest.mark.slow
def test_materials_and_forces_in_time_equal_the_cpus(device, dim, settings):
    if dim == 3 if device.slow else "scheme" in settings:
        pytest.skip("the simulator is too slow for 3D, and the compiler for the log scheme")
    grid, until = ((13, 9, 8)[:dim], 0.008) if device.slow else ((35, 20, 9)[:dim], 0.1)
    changes = f"t={until / 2} activity=-4" if "nematic" in settings else ()
    cpu, cuda, stops = run_both(uneven_case(grid, changes=changes, **settings), until)
    assert [stop.status for stop in stops] == ["finished"] * 2
    assert cuda.series[-1].columns() == pytest.approx(cpu.series[-1].columns(), 1e-9, nan_ok=True)
    assert_same_run(cpu, cuda)


@pytest.mark.slow
def test_the_automatic_scheme_changes_at_the_same_step(device):
    if device.slow:
        pytest.skip("it takes too many steps for the simulator")
    cpu, cuda, _ = run_both(uneven_case((24, 20), scheme="auto", wi=3, initial="rest"), 0.5)
    assert (cuda.scheme, cuda.backend.name) == ("log", "cuda")
    assert cuda.health.notices == cpu.health.notices
    assert_same_run(cpu, cuda)


@pytest.mark.parametrize(
    "settings",
    [
        {"integrator": "ab2", "order": 2, "dt": 0.004, "initial": "rest"},
        {"integrator": "ab2"},
        {"changes": "t=0.02 wi=0.3 gamma=1", "perturb": 0.05},
    ],
    ids=["paper", "ab2", "schedule"],
)
def test_other_settings_equal_the_cpus(device, settings):
    short = settings == {"integrator": "ab2"} and device.slow
    cpu, cuda, _ = run_both(uneven_case((12, 8), **settings), 0.005 if short else 0.05)
    assert cpu.steps > 5
    assert_same_run(cpu, cuda)
    ours, theirs = ([sample[:-1] for sample in flow.series] for flow in (cuda, cpu))
    np.testing.assert_allclose(ours, theirs, 1e-9, AGREEMENT)


def test_a_sliver_of_a_step_restarts_both_alike(device):
    cpu, cuda, _ = run_both(uneven_case(SMALL, dt=0.005), 0.01)
    for flow in (cpu, cuda):
        march(flow, 0.01 + 1e-8)
        march(flow, 0.03)
    assert_same_run(cpu, cuda)


def test_a_step_that_turns_unstable_is_reported_at_the_same_time(device):
    stiffening = {"model": "fene-p", "l2": 3, "wi": 0.8, "gamma": 0, "initial": "rest"}
    cpu, cuda, _ = run_both(uneven_case(SMALL, dt=0.0236, **stiffening), 0.1)
    (warning,) = (notice for notice in cpu.health.notices if notice.kind == "unstable-dt")
    assert warning.time == pytest.approx(3 * 0.0236)  # in the midst of a series of steps
    assert warning in cuda.health.notices


@pytest.mark.parametrize("fluid", [{"dt": 3.0}, {"model": "fene-p", "l2": 5, "dt": 0.1}], ids=str)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_blow_up_ends_both_alike(device, fluid):
    cpu, cuda, stops = run_both(uneven_case(SMALL, initial="rest", **fluid), 100)
    assert stops[0].status == "diverged"
    assert stops[1] == stops[0]
    assert_same_run(cpu, cuda)


def test_nan_at_one_site_reaches_the_peaks(device):
    backend = start_flow(uneven_case(SMALL, backend="cuda")).backend
    q = np.array(backend.peek())
    q[1, 7, 5] = np.nan
    backend.load(q)
    peaks = backend.advance(Controls(0.5, 0.5))
    assert np.isnan([peaks.size, peaks.rate]).all()


def test_parts_of_q_are_read_as_numpy_would(device):
    backend = start_flow(uneven_case(SMALL, backend="cuda", initial="rest")).backend
    q = np.random.default_rng(0).normal(size=(3, 10, 13))
    backend.load(q)
    backend.save_checkpoint()
    backend.load_checkpoint()  # which drops the host's copy
    for index in [(1,), (2, -1, 4), (slice(None), slice(1, None, 3), slice(None, None, -2))]:
        np.testing.assert_array_equal(backend.peek(index), q[index], strict=True)
    assert backend.peek((slice(0, 0),)).shape == (0, 10, 13)


@pytest.mark.parametrize("backends", [("cpu", "cuda"), ("cuda", "cpu")], ids="-".join)
def test_a_run_resumes_on_the_other_back_end(device, backends):
    settings = ["--grid=13x10", "--model=fene-p", "--perturb=0.1", "--save-every=0.02"]
    assert call(["run", *settings, "--t-end=0.04", "--backend=cpu", "--out=whole.h5"]) == 0
    assert call(["run", *settings, "--t-end=0.02", "--backend", backends[0], "--out=run.h5"]) == 0
    assert call(["resume", "run.h5", "--t-end=0.04", "--backend", backends[1]]) == 0
    whole, resumed = open_run("whole.h5"), open_run("run.h5")
    assert list(resumed.time) == list(whole.time)
    assert gap(resumed[-1], whole[-1]) < AGREEMENT


def test_a_steady_solve_equals_the_cpus(device):
    # The grids are odd, or the CPU would take another path, on an eighth of the box.
    grid, tol = ((9, 9), 0.2) if device.slow else ((33, 33), 1e-10)
    fields = []
    for backend in ("cpu", "cuda"):
        with quietly():
            simulation = Simulation(Case(grid=grid, wi=0.3, steady=True, tol=tol, backend=backend))
            result = simulation.run()
            fields.append(simulation.fields())
        assert (result.status, result.backend) == ("steady", backend)
        assert result.steps > 0
    assert gap(*fields) < AGREEMENT


def test_the_self_check_passes(device):
    checks = self_check.run_cuda_checks(lambda text: None)
    assert [check.passed for check in checks] == [True, True]
