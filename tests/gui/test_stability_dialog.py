from pathlib import Path

import numpy as np
import pytest

from fourroll_app import open_run
from fourroll_app.gui.stability_dialog import StabilityDialog

WAVY = {
    **{"forcing": "kolmogorov", "box": "3x2", "grid": "12x32", "initial": "rest"},
    **{"wi": 9, "gamma": 0.5, "diffusion": 0.002, "t_end": 0.1},
}


def asked(user, **settings):
    user.begin(**settings)
    user.do("stability")
    user.until()
    return user.dialog(StabilityDialog)


def answer(user, dialog):
    user.wait(lambda: not dialog.job.busy)
    return dialog.page.toPlainText()


def test_a_mode_is_shown_saved_and_run_along(user):
    dialog = asked(user, **WAVY)
    assert "It is unstable" in answer(user, dialog)
    assert user.until().time == 0.1
    result, page = dialog.findings.result, dialog.modes
    assert page.table.rowCount() == len(result.eigenvalues) > 2
    page.table.selectRow(2)
    user.pick(page.field, "u_y")
    page.phase.setValue(90)
    assert page.plot.image.image == pytest.approx(-result.mode(2)["u_y"].imag, abs=1e-7)

    Path("stability").mkdir()
    page.count.setValue(1)
    page.again.click()
    answer(user, dialog)
    dialog.save.click()
    user.choose_file(".")
    answer(user, dialog)
    assert "stability-2" in dialog.task.text()

    page.amplitude.setText("big")
    page.run.click()
    assert "amplitude must be" in answer(user, dialog)
    page.amplitude.setText("0,001")
    page.run.click()
    assert not dialog.isVisible()
    user.until(lambda now: now.time > 0)
    user.do("run")
    user.seek(0)
    assert np.allclose(user.shown(), open_run("stability-2/along-0.h5")[0]["s_xx"], atol=1e-5)


def test_an_onset_is_found_and_a_search_can_be_cancelled(user):
    dialog = asked(user, **WAVY)
    assert dialog.button.text() == "Cancel"
    dialog.button.click()
    assert "interrupted" in answer(user, dialog)
    assert not dialog.save.isEnabled()
    page = dialog.onset
    dialog.modes.count.setValue(2)
    page.low.setText("6")
    user.type(page.high, "5")
    assert "a lower and a higher Wi" in answer(user, dialog)
    user.type(page.high, "7,5")
    assert "It becomes unstable at Wi = 6.4" in answer(user, dialog)
    assert page.table.item(0, 1).text().startswith("6.4")
