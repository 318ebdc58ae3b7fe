import json
import types
from pathlib import Path

import pytest
from comparisons import AGREEMENT, EVERYTHING, SMALL, field_gap, uneven_case

from fourroll_app import open_run
from fourroll_app.cli.main import call
from fourroll_app.errors import DeviceError
from fourroll_app.solver import device_rescue
from fourroll_app.solver.march import march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import start_flow
from support.tools import gap

RUN = ["run", "--grid=13x10", "--dt=0.005", "--t-end=0.06"]


@pytest.fixture
def fault(device, monkeypatch):
    """Once `when()` holds, the next wait fails. A lasting fault fails every later one too."""
    from fourroll_kernels.cuda.device import Device

    fault = types.SimpleNamespace(when=lambda: False, lasting=True, struck=False, flows=[])
    fault.error = RuntimeError("[700] CUDA_ERROR_ILLEGAL_ADDRESS")
    wait, build = Device.wait, MonitoredFlow.__init__

    def failing_wait(self):
        wait(self)
        if fault.lasting if fault.struck else fault.when():
            fault.struck = True
            raise fault.error

    monkeypatch.setattr(Device, "wait", failing_wait)
    monkeypatch.setattr(
        MonitoredFlow, "__init__", lambda *a: (build(*a), fault.flows.append(a[0]))[0]
    )
    return fault


def on_cpu(case, until):
    flow = start_flow(case.replace(backend="cpu"))
    march(flow, until)
    return flow


@pytest.mark.parametrize(
    ("lasting", "stale_seconds", "kept_steps"),
    [(False, 1e9, 5), (True, 1e9, 0), (True, 0, 5)],
    ids=["device-still-answers", "device-lost", "device-lost-after-a-safety-copy"],
)
def test_a_failure_leaves_the_last_good_state_on_the_cpu(
    fault, monkeypatch, lasting, stale_seconds, kept_steps
):
    monkeypatch.setattr(device_rescue, "STALE_SECONDS", stale_seconds)
    case = uneven_case(SMALL, dt=0.005, initial="rest", backend="cuda")
    flow = start_flow(case)
    fault.lasting, fault.when = lasting, lambda: flow.steps > 5
    with pytest.raises(DeviceError, match=r"ILLEGAL_ADDRESS.*last good state.*CPU"):
        march(flow, 1.0)
    assert (flow.backend.name, flow.state().steps) == ("cpu", kept_steps)
    assert flow.series[-1].time == flow.time == pytest.approx(0.005 * kept_steps)
    assert field_gap(on_cpu(case, flow.time), flow) < AGREEMENT
    assert march(flow, 0.1).status == "finished"


def test_a_failure_undoes_no_shown_frame_and_loses_no_scheduled_change(fault):
    flow = start_flow(uneven_case(SMALL, dt=0.005, changes="t=0.015 wi=0.2", backend="cuda"))
    march(flow, 0.01)
    shown = dict(flow.fields())
    fault.when = lambda: flow.time > 0.02
    with pytest.raises(DeviceError):
        march(flow, 1.0)
    assert (flow.time, flow.wi, flow.changes) == (0.01, 0.6, [])
    assert gap(dict(flow.fields()), shown) < AGREEMENT
    march(flow, 0.02)
    assert flow.wi == 0.2


def test_the_cpu_takes_over_the_activity_and_a_force_in_time(fault):
    case = uneven_case(SMALL, dt=0.002, changes="t=0.002 activity=-4", backend="cuda", **EVERYTHING)
    flow = start_flow(case)
    march(flow, 0.003)  # where the force jumps, so that the integrator starts afresh in any case
    flow.q()
    fault.when = lambda: flow.time > 0.004
    with pytest.raises(DeviceError):
        march(flow, 1.0)
    assert (flow.backend.name, flow.time, flow.activity) == ("cpu", 0.003, -4)
    march(flow, 0.01)
    assert field_gap(on_cpu(case, 0.01), flow) < AGREEMENT


def test_a_failure_in_a_direct_call_of_the_back_end_is_a_device_error(fault):
    flow = start_flow(uneven_case(SMALL, backend="cuda"))
    flow.step()
    fault.when = lambda: True
    with pytest.raises(DeviceError):
        flow.backend.peek()
    assert flow.backend.name == "cpu"


@pytest.mark.parametrize(
    ("lasting", "extra", "times"),
    [(False, [], [0, 0.025]), (True, ["--save-every=0.02"], [0, 0.02])],
)
def test_the_command_saves_the_state_and_names_the_way_on(fault, capsys, lasting, extra, times):
    fault.lasting, fault.when = lasting, lambda: fault.flows and fault.flows[0].steps > 5
    assert call([*RUN, *extra, "--backend=cuda", "--out=run.h5", "--json"]) == 1
    printed = capsys.readouterr()
    assert f"`fourroll resume --backend cpu {Path.cwd() / 'run.h5'}`" in printed.err
    assert json.loads(printed.out)["status"] == "failed"
    assert list(open_run("run.h5").time) == pytest.approx(times)
    assert call(["resume", "--backend", "cpu", "run.h5"]) == 0
    assert open_run("run.h5").time[-1] == 0.06


def test_a_failure_on_a_steady_solves_coarser_grid_is_saved_too(device, fault, capsys):
    if device.slow:
        pytest.skip("only a large grid has a coarser one")
    fault.when = lambda: len(fault.flows) == 2
    assert call(["run", "--grid=128", "--steady", "--backend=cuda", "--out=run.h5"]) == 1
    assert "resume --backend cpu" in capsys.readouterr().err
    assert call(["resume", "--backend", "cpu", "run.h5"]) == 0


def test_too_little_device_memory_is_explained(fault, capsys):
    fault.error, fault.when = RuntimeError("[2] CUDA_ERROR_OUT_OF_MEMORY"), lambda: True
    assert call([*RUN, "--backend=cuda"]) == 1
    message = capsys.readouterr().err
    assert "ran out of memory: grid 13x10 needs about 22 kB" in message
    assert "--backend cpu" in message


def test_an_interrupt_among_queued_steps_leaves_a_sound_state(fault):
    case = uneven_case(SMALL, dt=0.005, backend="cuda")
    flow = start_flow(case)
    march(flow, 0.01)
    fault.error, fault.lasting, fault.when = KeyboardInterrupt(), False, lambda: True
    with pytest.raises(KeyboardInterrupt):
        march(flow, 1.0)
    assert flow.backend.name == "cuda"
    assert field_gap(on_cpu(case, flow.time), flow) < AGREEMENT
