import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr


def test_each_result_gets_json_and_the_run_a_page(run, noisy, rng):
    sizes = {"axes": "YX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite("in/a&b.ome.tif", rng.normal(50, 20, (96, 96)).astype("f4"), metadata=sizes)
    tifffile.imwrite("in/photo.ome.tif", noisy.astype("f4"), metadata=sizes)
    Path("in/torn.tif").write_bytes(b"<script>")
    assert run("denoise in -o out --report --strength 4") == 1
    summary = json.loads(Path("out/photo.ome.tif.json").read_text("utf-8"))
    assert summary["sigma"] == pytest.approx(20, rel=0.1)
    assert summary["resolution_um"] == pytest.approx(0.1 * summary["resolution"])
    assert "does not explain the data" in summary["warnings"][0]

    page = Path("out/report.html").read_text("utf-8")
    names = re.findall(r"<h2>(?:⚠ )?in.(.*?)</h2>", page)
    assert names == ["torn.tif", "photo.ome.tif", "a&amp;b.ome.tif"]
    assert [source[:22] for source in re.findall(r'src="(.*?)"', page)] == [
        "data:image/png;base64,"
    ] * 6
    assert "<script" not in page
    assert "Images were denoised with napari-gaborframes" in page


def test_no_report_is_replaced_unasked(run, noisy, capsys):
    tifffile.imwrite("a.tif", noisy.astype("f4"))
    Path("b.tif.json").write_text("mine")
    Path("c.tif.report.html").write_text("mine")
    assert run("destripe a.tif -o b.tif --report") == 1
    assert "b.tif.json exists" in capsys.readouterr().err
    assert run("destripe a.tif -o c.tif --report") == 0
    assert Path("b.tif.json").read_text() == Path("c.tif.report.html").read_text() == "mine"
    assert Path("c.tif.report-2.html").exists()


def test_a_lazy_stack_and_a_colour_picture(run, exposure, noisy):
    zarr.create_array("a.zarr", data=np.stack([exposure[1]] * 2), chunks=(1, 64, 64))
    assert run("deblur a.zarr -o b.zarr --layout TYX --axes YX --gaussian 1.5 --report") == 0
    assert len(json.loads(Path("b.zarr.json").read_text("utf-8"))["scenes"]) == 2
    assert Path("b.zarr.report.html").exists()
    tifffile.imwrite("c.tif", np.dstack([noisy, noisy.T, noisy[::-1]]).clip(0, 255).astype("u1"))
    assert run("denoise c.tif -o d.png --report") == 0
    assert len(json.loads(Path("d.png.json").read_text("utf-8"))["sigma"]) == 3


def test_each_stain_has_a_part_of_the_page(run, rng):
    stains = rng.normal(0, [[[2]], [[40]]], (2, 96, 96)).astype("f4")
    tifffile.imwrite("a.ome.tif", stains, metadata={"axes": "CYX"})
    assert run("denoise a.ome.tif -o b.ome.tif --report") == 0
    page = Path("b.ome.tif.report.html").read_text("utf-8")
    found = dict(re.findall(r"stain (\d)</h2>.*?>sigma ([\d.]+)", page))
    assert [float(found[n]) for n in "01"] == pytest.approx([2, 40], rel=0.1)
