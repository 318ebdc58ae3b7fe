from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QSize
from PySide6.QtGui import QImage, QScreen
from PySide6.QtWidgets import QScrollArea

from fourroll_app.gui.model.catalogue import GRAPHS, quantities
from fourroll_app.gui.model.messages import OVERLAYS, Message
from fourroll_app.gui.model.preset_views import picture_of, preset_views
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.theme import COLOUR_MAPS
from fourroll_app.gui.widgets.gallery import Gallery
from fourroll_app.storage.case_file import preset_case, presets


def test_each_view_is_of_a_preset_and_names_only_what_the_window_has():
    assert preset_views().keys() == presets().keys()
    for name, view in preset_views().items():
        assert set(view.fields) <= quantities(len(preset_case(name).grid)).keys()
        assert len(view.fields) in (1, 2, 4)
        assert set(view.overlays) <= OVERLAYS.keys()
        assert len(GRAPHS.keys() & set(view.graphs)) == 2
        assert view.colours in (None, *COLOUR_MAPS)


def test_each_listed_preset_has_a_small_picture_of_its_own():
    listed = [name for name, view in preset_views().items() if view.group != "More"]
    pictures = {name: picture_of(name) for name in listed}
    assert len(set(pictures.values())) == len(listed)
    for name, data in pictures.items():
        image = QImage.fromData(data)
        assert len(data) < 70_000, name
        assert len(np.unique(np.frombuffer(image.constBits(), np.uint8))) > 30, name
    files = (resources.files("fourroll_resources") / "gallery").iterdir()
    assert {file.name for file in files} == {"views.toml", *(f"{name}.png" for name in listed)}


def test_a_preset_sets_its_own_fields_overlays_and_graphs(user):
    user.begin(t_end=0)
    user.do("views-4", "tracers", "graphs", "probe", "zoom-in")
    user.window.stage.views[0].colours.log.click()
    user.window.graphs[0].range_chosen.emit((0.01, 0.02))
    user.do("presets")
    user.dialog(Gallery).buttons["newtonian"].click()
    now = user.reaches("steady")
    assert user.window.view_settings.fit_range is None
    (picture,) = now.pictures
    assert (picture.pane.quantity, set(picture.overlays)) == ("speed", {"arrows"})
    assert [graph.name for graph in now.graphs] == ["line", "residual"]
    assert now.case.scheme == "auto"
    assert not user.window.stage.views[0].scale.log
    assert not user.window.stage.markers.probes


def test_descriptions_get_subscripts_and_a_users_text_does_not(user):
    user.do("presets")
    gallery, banner = user.dialog(Gallery), user.window.banner
    gallery.buttons["kolmogorov"].pointed_at.emit()
    assert "s<sub>xy</sub>" in gallery.description.text()
    gallery.buttons["kolmogorov"].click()
    user.until()
    assert "s<sub>xy</sub>" in banner.text.text()
    banner.post(Message("warning", "<b>u_x.h5"))
    assert "s<sub>xy</sub>" in banner.text.text()
    assert banner.text.text().endswith("&lt;b&gt;u_x.h5")


def test_a_presets_colours_are_not_left_on_another_field_or_flow(user):
    view = user.window.stage.views[0]
    Path("case.toml").write_text("grid = 16\nt_end = 0")
    for leave in (lambda: user.controller.open(Path("case.toml")), lambda: view.choose("p")):
        user.window.show_preset_view(preset_views()["narwhal"])
        assert [text for _, text in view.colours.scale.log_ticks()] == ["20", "50", "100", "200"]
        leave()
        user.wait(lambda: view.colours.scale == Scale() and not view.colours.map.currentData())


@pytest.mark.parametrize("screen", [(960, 540), (1366, 768)])
def test_the_gallery_fits_a_small_screen_and_scrolls_only_downward(user, monkeypatch, screen):
    monkeypatch.setattr(QScreen, "availableSize", lambda _: QSize(*screen))
    user.do("presets")
    gallery = user.dialog(Gallery)
    user.qtbot.wait(1)
    area = gallery.findChild(QScrollArea)
    assert gallery.width() <= screen[0]
    assert gallery.height() <= screen[1]
    assert area.horizontalScrollBar().maximum() == 0
