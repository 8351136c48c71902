import re

import imageio.v3 as iio
import napari
import npe2
from numpy.testing import assert_allclose

from napari_gaborframes.cli.__main__ import main


def test_without_a_display_the_demo_writes_a_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "before-after.png").write_text("mine")
    assert main(["demo"]) == 0
    before, after = map(float, re.findall(r"([\d.]+) dB", capsys.readouterr().out))
    assert after > before + 9
    assert (tmp_path / "before-after.png").read_text() == "mine"
    assert iio.imread("before-after-1.png").shape == (512, 1024)


def test_with_a_display_it_opens_the_viewer(tmp_path, monkeypatch, make_napari_viewer, npe2pm):
    npe2pm.register(npe2.PluginManifest.from_distribution("napari-gaborframes"))
    viewer = make_napari_viewer()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    assert main(["demo"]) == 0
    shown = viewer.layers["noisy photograph denoised"].data
    assert_allclose(shown.clip(0, 255), iio.imread("before-after.png")[:, 512:], atol=0.5)
    assert any("Denoise" in name for name in viewer.window.dock_widgets)
