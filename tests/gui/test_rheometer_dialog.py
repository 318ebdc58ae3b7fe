"""The rheometer's page in the window."""

import numpy as np
import pytest
from PySide6.QtWidgets import QWidget

from fourroll_app import Case
from fourroll_app.gui.graph_figure import graph_columns
from fourroll_app.gui.launch import application
from fourroll_app.gui.rheometer_dialog import RheometerDialog


@pytest.fixture
def dialog(qtbot):
    application()
    qtbot.addWidget(parent := QWidget())
    made = RheometerDialog(parent)
    yield made
    made.finish()


def test_it_follows_the_fluid_and_says_what_is_missing(dialog, qtbot):
    def shows(words, where):
        qtbot.waitUntil(lambda: words in where.text(), timeout=60_000)

    dialog.rates.setText("0,5;")
    dialog.offer(Case(model="ptt"))
    dialog.follow(Case(model="giesekus", mobility=0.5))  # which cancels the first
    shows("Giesekus, α = 0.5", dialog.fluid)
    with qtbot.waitSignal(dialog.export_asked) as asked:
        dialog.panels[0].export.click()
    table = graph_columns(asked.args[0])
    assert table["shear"] == pytest.approx(2 / (1 + np.sqrt(1 + 4 * np.array(table["Wi"]) ** 2)))
    assert [curve.name for curve in dialog.panels[3].graph.curves] == ["Wi 0.5"]

    dialog.follow(Case(model="giesekus", mobility=0.5, wi=2, grid=32))
    assert dialog.bar.isHidden()
    dialog.follow(Case())
    shows("no steady value in planar extension", dialog.notes.label)
    dialog.rates.setText("-1")
    dialog.rates.editingFinished.emit()
    shows("start-up rates must be more than 0", dialog.notes.label)
    assert not any(panel.export.isEnabled() for panel in dialog.panels)
