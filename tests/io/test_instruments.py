"""The files of microscopes and slide scanners. Most are built here, byte by byte."""

import pickle
import struct
import sys
from pathlib import Path
from types import SimpleNamespace as Answer

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_gaborframes._io.formats import browse, read
from napari_gaborframes._io.nd2 import from_nd2
from napari_gaborframes._io.stored import Boxes


def nd2_file(values, axes, flags=("fluorescence", "camera"), times=(0, 700, 1400)):
    """What the package nd2 answers."""
    light = Answer(name="GFP", color=(1, 2, 3, 1.0), emissionLambdaNm=500, excitationLambdaNm=488)
    scope = Answer(
        modalityFlags=flags,
        objectiveNumericalAperture=1.22,
        objectiveMagnification=60,
        zoomMagnification=4,
        immersionRefractiveIndex=1.333,
        pinholeDiameterUm=45,
    )
    entry = Answer(channel=light, microscope=scope, volume=Answer(axesCalibrated=(1, 1, 0)))

    def frame(n):
        place = Answer(stagePositionUm=(100 * n, 0, 0), name=None)
        return Answer(channels=[Answer(position=place, time=Answer(relativeTimeMs=times[n]))])

    return Answer(
        shape=values.shape,
        dtype=values.dtype,
        asarray=lambda: values,
        sizes=dict(zip(axes, values.shape, strict=True)),
        metadata=Answer(channels=[entry]),
        voxel_size=lambda: (0.3, 0.3, 1),
        experiment=[Answer(type="TimeLoop", parameters=Answer(periodMs=100))],
        frame_metadata=frame,
        is_legacy=False,
        text_info={},
        custom_data={},
        attributes=Answer(sequenceCount=len(times)),
        rois={},
    )


def test_nd2_positions_and_colour_order(volume):
    values = volume[:2].reshape(2, 16, 8, 3)
    _, second = from_nd2(nd2_file(values, "PYXS"))
    assert (second.layout, second.steps) == ("YXS", dict.fromkeys("XY", (0.3, "µm")))
    assert second.origin["X"] == (100, "µm")
    assert_array_equal(second.data, values[1, ..., ::-1])


def test_nd2_time_is_as_measured(volume, said):
    assert from_nd2(nd2_file(volume[:3], "TYX"))[0].pace == pytest.approx(0.7)
    assert not said
    from_nd2(nd2_file(volume[:3], "TYX", times=(0, 100, 1400)))
    assert "unevenly spaced" in said[0]
    assert from_nd2(nd2_file(volume, "TYX"))[0].pace == pytest.approx(0.7)
    assert "stopped after 3 of 5 frames" in said[1]


@pytest.mark.parametrize(
    ("flags", "more"),
    [
        (["camera"], {"modality": "widefield"}),
        (["pmt", "laserScanConfocal"], {"modality": "confocal", "pinhole": 1.5}),
        (["camera", "spinningDiskConfocal"], {"modality": "spinning_disk"}),
        (["camera", "brightfield"], {}),
    ],
)
def test_nd2_optics(volume, flags, more):
    lens = {"na": 1.22, "immersion_index": 1.333, "emission": 0.5, "excitation": 0.488}
    assert from_nd2(nd2_file(volume[:3], "ZYX", flags))[0].optics() == lens | more


@pytest.mark.parametrize(
    ("description", "modality"),
    [
        ("Camera Name: Zyla", "widefield"),
        ("CSU-W1, Shutter(CSU): Open\r\n  CSU-W1, Observation Mode: Confocal\r\n", "spinning_disk"),
        ("CSU-X1, Shutter(CSU): Open", None),
    ],
)
def test_a_camera_behind_a_disk_is_no_widefield_microscope(volume, description, modality):
    file = nd2_file(volume[:3], "ZYX", ["fluorescence", "camera"])
    file.text_info = {"description": description}
    assert from_nd2(file)[0].optics().get("modality") == modality


LEICA = """<Attachment Name="HardwareSetting" DataSourceTypeName="Confocal">
<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46" PinholeAiry="1"
  EmissionWavelengthForPinholeAiryCalculation="580">
<Spectro><MultiBand Channel="2" LeftWorld="500" RightWorld="540" DyeName="Leica/GFP"/></Spectro>
<AotfList><Aotf><LaserLineSetting LaserLine="488" IntensityDev="2"/>
<LaserLineSetting LaserLine="496" IntensityDev="0"/></Aotf></AotfList>
<DetectorList>
<Detector Channel="1" IsActive="0"/><Detector Channel="2" IsActive="1"/></DetectorList>
</ATLConfocalSettingDefinition></Attachment>"""


def save_lif(**series):
    """Each series is its values, and Leica's numbers for their axes. Steps are 0.2 µm."""
    elements, blocks = "", b""
    for name, (values, axes) in series.items():
        sides = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{n}" Origin="5e-7" '
            f'Length="{2e-7 * (n - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
            for axis, n, stride in zip(axes, values.shape, values.strides, strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels><ChannelDescription '
            'DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" Max="9" '
            'Unit="" LUTName="Red" IsLUTInverted="0" BytesInc="0" BitInc="0"/></Channels>'
            f"<Dimensions>{sides}</Dimensions></ImageDescription>{LEICA}</Image></Data>"
            f'<Memory Size="{values.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 0, 0x2A, values.nbytes, 0x2A, len(name))
        blocks += name.encode("utf-16-le") + values.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path("a.lif").write_bytes(head + xml.encode("utf-16-le") + blocks)


def test_lif_sections_sweeps_and_optics(run, volume, said):
    save_lif(section=(volume[0], "31"), sweep=(volume[:2], "521"), curve=(volume[0, 0], "4"))
    section, sweep = read(Path("a.lif"))
    assert said == ["its series curve is left out: it is no image."]
    assert (section.name, section.layout, sweep.layout) == ("section", "ZYX", "CYX")
    assert section.micrometres("ZX") == pytest.approx((0.2, 0.2))
    assert_array_equal(section.data[:, 0], volume[0])
    assert section.channel()[:2] == ("GFP", (255, 0, 0))
    assert section.optics() == {
        **{"na": 1.3, "immersion_index": 1.46, "modality": "confocal"},
        **{"emission": 0.52, "excitation": 0.488, "pinhole": 1.115},
    }
    assert [channel.emission for channel in sweep.channels] == [500, 700]
    assert_array_equal(browse(Path("a.lif"))[1].data, volume[:2])
    assert run("denoise a.lif -o out --sigma 9") == 0
    assert read(Path("out/a_1.ome.tif"))[0].data.shape == (16, 1, 24)


ZEISS = """<ImageDocument><Metadata><Information><Image><Dimensions><Channels><Channel Name="GFP">
<Color>#FF00FF00</Color><EmissionWavelength>509</EmissionWavelength><PinholeSizeAiry>2</PinholeSizeAiry>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel></Channels></Dimensions>
<ObjectiveSettings><ObjectiveRef Id="b"/></ObjectiveSettings></Image><Instrument><Objectives>
<Objective Id="a"><LensNA>0.3</LensNA></Objective>
<Objective Id="b"><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective>
</Objectives></Instrument></Information>
<Scaling><Items><Distance Id="X"><Value>5e-7</Value></Distance></Items></Scaling>
</Metadata></ImageDocument>"""


def save_czi(tiles, compression=0):
    """Each tile is its values, its scene, y and x, and how much it is shrunk."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries, start = b"", b"", 544
    for number, (values, scene, y, x, shrunk) in enumerate(tiles):
        height, width = values.shape[:2]
        sides = [(b"X", x, width * shrunk, width), (b"Y", y, height * shrunk, height)]
        sides += [(b"C", 0, 1, 1), (b"S", scene, 1, 1), (b"M", number, 1, 1)]
        kind, place = 4 if values.ndim == 3 else 1, start + len(body)
        entry = struct.pack("<2siqiiB5xi", b"DV", kind, place, 0, compression, shrunk > 1, 5)
        entry += b"".join(struct.pack("<4siifi", a, at, n, 0, held) for a, at, n, held in sides)
        pixels = values.tobytes()
        if compression == 6:  # low bytes first
            split = np.frombuffer(pixels, "u1").reshape(-1, 2).T.tobytes()
            pixels = b"\3\1\1" + imagecodecs.zstd_encode(split)
        head = struct.pack("<iiq", 0, 0, len(pixels)) + entry
        body += segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + pixels)
        entries += entry
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + entries)
    xml = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(ZEISS), 0) + ZEISS.encode())
    places = start + len(body), start + len(body + listing)
    head = struct.pack("<ii8x32xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0")
    Path("a.czi").write_bytes(segment(b"ZISRAWFILE", head) + body + listing + xml)


@pytest.mark.parametrize("compression", [0, 6])
def test_czi_scenes_have_their_own_size_and_empty_gaps(volume, said, compression):
    a, b, c, small = volume[0], volume[1], volume[2], volume[3, :8, :12]
    tiles = [(a, 0, -5, -9, 1), (b, 0, 5, 11, 1), (c, 1, 900, 800, 1), (small, 1, 900, 800, 2)]
    save_czi(tiles, compression)
    mosaic = np.zeros((26, 44), "u2")
    mosaic[:16, :24], mosaic[10:, 20:] = a, b
    for first, second in (read(Path("a.czi")), browse(Path("a.czi"))):
        assert_array_equal(first.data, mosaic)
        assert_array_equal(pickle.loads(pickle.dumps(second.data)), c)
    assert said == ["its tiles leave gaps, which are filled with 0."]
    assert (first.levels, second.levels, second.origin["X"]) == (1, 2, (400, "µm"))
    assert_array_equal(second.level(1).data, small)
    assert first.channel()[:2] == ("GFP", (0, 255, 0))
    assert first.optics() == {
        **{"na": 1.2, "immersion_index": 1.333, "modality": "confocal"},
        **{"emission": 0.509, "pinhole": 2},
    }


def test_czi_colour_is_rgb(volume, only):
    save_czi([(np.dstack(volume[:3]), 0, 0, 0, 1)])
    assert only("a.czi").layout == "YXS"
    assert_array_equal(only("a.czi").data, np.dstack(volume[2::-1]))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_the_palette_of_an_lsm_is_only_a_look(volume, only, dtype):
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    sizes = dict(zip("XYZ", volume.shape[::-1], strict=True)) | {"Channels": 1, "Time": 1}
    info["MagicNumber"], info["StructureSize"] = 67127628, info.nbytes
    for axis, n in sizes.items():
        info[f"Dimension{axis}"] = n
    info["VoxelSizeX"] = info["VoxelSizeY"] = info["VoxelSizeZ"] = 2e-7
    green = np.outer([0, 257, 0], range(256)).ravel().tolist()
    tags = [(34412, "B", info.nbytes, info.tobytes(), True), (321, "H", 768, green, True)]
    with tifffile.TiffWriter("a.lsm") as file:
        for plane in volume.astype(dtype):
            file.write(plane, extratags=tags, metadata=None)
            file.write(np.zeros((3, 4, 6), "u1"), photometric="rgb", subfiletype=1, metadata=None)
    # tifffile writes no palette of 256 colours for 16 bits, so two tags are changed afterwards.
    held = Path("a.lsm").read_bytes()
    held = held.replace(struct.pack("<HHI", 321, 3, 768), struct.pack("<HHI", 320, 3, 768))
    held = held.replace(struct.pack("<HHII", 262, 3, 1, 1), struct.pack("<HHII", 262, 3, 1, 3))
    Path("a.lsm").write_bytes(held)
    stack = only("a.lsm")
    assert (stack.layout, stack.micrometres("Z")) == ("ZYX", pytest.approx((0.2,)))
    assert_array_equal(stack.data, volume.astype(dtype))


def test_svs(rng, only, said):
    slide = rng.integers(0, 255, (128, 192, 3), "u1")
    text = "Aperio Image Library\r\n192x128|AppMag = 20|MPP = 0.499"
    options = {"description": text, "metadata": None, "compression": "zlib"}
    with tifffile.TiffWriter("a.svs") as file:
        file.write(slide, tile=(32, 32), **options)
        file.write(slide[::8, ::8], **options)
        file.write(slide[::4, ::4], tile=(32, 32), **options)
        file.write(slide[:9, :9], subfiletype=1, **options)
    stack = only("a.svs")
    assert (stack.layout, stack.micrometres("YX"), stack.levels) == ("YXS", (0.499, 0.499), 2)
    assert said == ["its small pictures are left out: thumbnail, label."]
    assert_array_equal(browse(Path("a.svs"))[0].data, slide)
    assert_array_equal(stack.level(1).data, slide[::4, ::4])


def test_imaris(run, stack, only):
    def describe(name, **texts):
        group = file.require_group(name)
        group.attrs.update({k: np.frombuffer(str(v).encode(), "S1") for k, v in texts.items()})
        return group

    values = stack.swapaxes(1, 2)[..., :30]
    with h5py.File("a.ims", "w") as file:
        for level, t, c in np.ndindex(2, 2, 2):
            part = values[t, c, :, :: level + 1, :: level + 1]
            sizes = {f"ImageSize{axis}": n for axis, n in zip("ZYX", part.shape, strict=True)}
            group = describe(f"DataSet/ResolutionLevel {level}/TimePoint {t}/Channel {c}", **sizes)
            group["Data"] = np.pad(part, (0, 2))
        ends = {"ExtMin0": 10, "ExtMax0": 25, "ExtMax1": 16, "ExtMax2": 6}
        lens = {"NumericalAperture": 1.4, "MicroscopeMode": "Spinning Disk Confocal"}
        describe("DataSetInfo/Image", Unit="um", **ends, **lens)
        describe("DataSetInfo/Channel 0", Name="(name not specified)")
        describe("DataSetInfo/Channel 1", Name="µ", Color="1 0 0.5", LSMEmissionWavelength="600 nm")
        times = {f"TimePoint{t + 1}": f"2020-01-02 03:04:0{3 * t}.500" for t in range(2)}
        describe("DataSetInfo/TimeInfo", **times)
    assert run("denoise a.ims -o b.ome.tif --method threshold --sigma 0") == 0
    for found in (only("a.ims"), browse(Path("a.ims"))[0], only("b.ome.tif")):
        assert_array_equal(found.data, values)
        assert (found.layout, found.micrometres("ZYX"), found.pace) == ("TCZYX", (2, 0.5, 0.5), 3)
        assert (found.channel(0).name, found.channel(1)[:2]) == (None, ("µ", (255, 0, 128)))
        assert found.optics(1) == {"na": 1.4, "emission": 0.6, "modality": "spinning_disk"}
        assert_array_equal(found.level(1).data, values[..., ::2, ::2])


@pytest.mark.parametrize(
    "key", [..., 2, np.s_[..., -1], np.s_[::-2, 3, 1:20:7], np.s_[:0], np.s_[1, ..., 5:1:-1]]
)
def test_boxes_are_indexed_like_arrays(volume, key):
    boxes = Boxes(lambda start, stop: volume[*map(slice, start, stop)], volume.shape)
    assert_array_equal(boxes[key], volume[key], strict=True)


def test_a_missing_reader_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    Path("a.nd2").touch()
    with pytest.raises(ValueError, match=r"napari-gaborframes\[formats\]"):
        read(Path("a.nd2"))


def test_an_nd2_without_its_index_is_called_cut_short():
    start = (0x0ABECEDA, 32, 64, b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0")
    Path("a.nd2").write_bytes(struct.pack("IIQ32s64s", *start) + bytes(9000))
    with pytest.raises(ValueError, match="cut short"):
        read(Path("a.nd2"))
