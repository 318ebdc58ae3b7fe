"""What passes between the host and the device."""

import gc
import math
import weakref

import pytest
from comparisons import uneven_case

from fourroll_app.solver import backends
from fourroll_app.solver.march import march
from fourroll_app.solver.start import start_flow


@pytest.fixture
def fetched(device, monkeypatch):
    """The bytes of each copy to the host. A wait with no copy counts as one of none."""
    from fourroll_kernels.cuda.device import Device

    sizes, fetch, wait = [], Device.fetch, Device.wait

    def counted_fetch(self, *arrays):
        result = fetch(self, *arrays)
        sizes[-1] = result.nbytes
        return result

    monkeypatch.setattr(Device, "fetch", counted_fetch)
    monkeypatch.setattr(Device, "wait", lambda self: (sizes.append(0), wait(self)))
    return sizes


def test_steps_between_checks_cost_one_wait_and_no_field(device, fetched):
    device.use_cufft()
    grid, settle = ((35, 21), 0.0) if device.slow else ((255, 127), 0.3)
    flow = start_flow(uneven_case(grid, backend="cuda"))
    march(flow, settle)
    flow.step()
    while not device.slow and flow.series[-1].time != flow.time:
        flow.step(limits=flow.batch_limits())
    before, fetched[:] = flow.steps, []
    flow.step(limits=flow.batch_limits())
    print(f"{flow.steps - before} steps and a check: {fetched}")
    assert flow.steps - before >= (4 if device.slow else 10)
    assert flow.series[-1].time == flow.time
    assert len(fetched) == 4  # the clock, the survey, and lines along each axis for the spectrum
    assert max(fetched) < 8 * math.prod(grid)
    fetched.clear()
    dict(flow.fields())
    assert sum(fetched) == 6 * 8 * math.prod(grid)


@pytest.mark.parametrize(("grid", "stated"), [((64, 8), 32), ((64, 8, 8), 96)])
def test_the_host_transforms_cost_what_doctor_says(driver, monkeypatch, grid, stated):
    flow = start_flow(uneven_case(grid, backend="cuda"))
    flow.step()
    moved, copy = [], driver.cuMemcpyDtoDAsync
    for name in ("cuMemcpyHtoDAsync", "cuMemcpyDtoHAsync"):
        monkeypatch.setattr(driver, name, lambda *a: (moved.append(a[2]), copy(*a)))
    flow.step()
    assert sum(moved) / math.prod(grid) == pytest.approx(stated, rel=0.05)
    assert f" {stated} " in backends.describe_backends()["cuda"]


@pytest.mark.parametrize("grid", [(256, 64), (256, 8, 8)])
def test_the_stated_device_memory_is_what_is_allocated(driver, grid):
    case = uneven_case(grid, backend="cuda")
    start_flow(case)  # with its trial
    driver.allocated = 0
    flow = start_flow(case)
    at_start = driver.allocated
    march(flow, 0.01)
    dict(flow.fields())
    assert driver.allocated == at_start
    work_areas = 2 * (8 if len(grid) == 2 else 24)
    stated = backends.DEVICE_BYTES_PER_SITE[len(grid)]
    assert at_start / math.prod(grid) + work_areas == pytest.approx(stated, rel=0.02)


def test_a_dropped_flow_frees_its_device_memory_at_once(device):
    flow = start_flow(uneven_case((8, 8), backend="cuda", initial="rest"))
    backend = weakref.ref(flow.backend)
    gc.collect()  # what the compiler left
    gc.disable()
    try:
        del flow
        assert backend() is None
    finally:
        gc.enable()


def test_a_dropped_flow_frees_the_work_areas_of_its_transforms(device):
    if not (stand_in := device.use_cufft()):
        pytest.skip("only the stand-in counts its work areas")
    flow = start_flow(uneven_case((8, 8), backend="cuda", initial="rest"))
    gc.collect()
    assert len(stand_in.work_areas) == 2
    del flow
    gc.collect()
    assert not stand_in.work_areas


def test_the_mock_frees_no_memory_that_queued_work_will_write(driver):
    flow = start_flow(uneven_case((8, 8), backend="cuda"))
    flow.backend.save_checkpoint()
    kept = weakref.ref(flow.backend._pipeline.checkpoint.gpu_data.memory)
    del flow
    gc.collect()
    assert driver.queue
    assert kept() is not None
