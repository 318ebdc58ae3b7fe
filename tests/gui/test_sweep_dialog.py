"""Sweeps from the window."""

import pytest
from PySide6.QtWidgets import QMessageBox

from fourroll_app.errors import SettingError
from fourroll_app.gui.model.typed_numbers import read_list
from fourroll_app.gui.sweep_dialog import SweepDialog
from support.tools import finished


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5,0.8", [0.5, 0.8]),
        ("0, 5", [0, 5]),
        ("0,5;", [0.5]),
        ("0,5; 1/4; ,75", [0.5, 0.25, 0.75]),
        ("0.5, 1,", [0.5, 1]),
    ],
)
def test_lists_with_one_meaning(text, expected):
    assert read_list("wi", text) == expected


@pytest.mark.parametrize("text", ["0,5", "0,5, 0,8", "1,2,3", "0.3, 0,5"])
def test_a_comma_with_two_meanings_is_refused(text):
    with pytest.raises(SettingError, match="decimal comma"):
        read_list("wi", text)


def test_a_sweep_is_plotted_and_neither_a_typo_nor_the_next_sweep_loses_it(user, tmp_path):
    user.begin(t_end=0)
    user.do("sweep")
    dialog = user.dialog(SweepDialog)
    dialog.folder.setText(str(tmp_path / "sweep"))
    dialog.lists["grid"].setText("128")

    def start(wi):
        dialog.lists["wi"].setText(wi)
        dialog.start.click()

    def ends_with(words):
        user.wait(lambda: words in dialog.outcome.text() and dialog.start.text() == "Start")

    start("0,5; 0,8; 3")
    ends_with("1 of 3 points have no steady state")
    table = (tmp_path / "sweep" / "sweep.csv").read_bytes()
    for typo, complaint in (("0.5, -1", "Wi must be 0 or more"), ("0,5", "decimal comma")):
        start(typo)
        ends_with(complaint)
    start("0.2, 0.2")
    user.dialog(QMessageBox).button(QMessageBox.StandardButton.Save).click()
    ends_with("twice")
    assert dialog.folder.text() == str(tmp_path / "sweep-2")
    assert (tmp_path / "sweep" / "sweep.csv").read_bytes() == table
    wi, s_xx = dialog.plot.curves[0].getData()
    assert (wi.tolist(), s_xx) == ([0.5, 0.8], pytest.approx([1.1787819, 1.7334427], abs=1e-6))


def test_any_number_of_the_case_can_be_an_axis(user, tmp_path):
    user.begin(t_end=0, model="giesekus", forcing="kolmogorov", grid=16)
    user.do("sweep")
    dialog = user.dialog(SweepDialog)
    dialog.folder.setText(str(tmp_path / "sweep"))
    dialog.axes.add.click()
    (axis,) = dialog.axes.rows
    assert (axis.path.currentText(), axis.values.text()) == ("mobility", "0.1")
    axis.values.setText("0,3; 0,1")
    dialog.end.setText("0,2")
    dialog.start.click()
    user.wait(lambda: "Done" in dialog.outcome.text())
    (curve,) = dialog.graph.curves
    assert (dialog.graph.x_label, curve.x.tolist()) == ("Mobility α", [0.1, 0.3])
    direct = finished(model="giesekus", forcing="kolmogorov", grid=16, wi=0.5, t_end=0.2)
    assert curve.y[0] == pytest.approx(direct.diagnostics()["s_xx_center"])
