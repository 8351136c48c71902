import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def item(**values):
    dataset = pydicom.Dataset()
    dataset.update(values)
    return dataset


def scan_of(values, kind="MONOCHROME2", bits=16, **more):
    scan = item(SOPClassUID=pydicom.uid.CTImageStorage, **more)
    scan.set_pixel_data(values, kind, bits)
    return scan


def test_each_frame_has_its_place_and_its_calibration(volume, only):
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[0.5, 0.75], SliceThickness=9)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    each = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, -2 * z])],
            PixelValueTransformationSequence=[item(RescaleSlope=z + 1, RescaleIntercept=-5)],
        )
        for z in range(5)
    ]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    scan_of(volume, **groups).save_as("a.dcm", enforce_file_format=True)
    stack = only("a.dcm")
    assert (stack.layout, stack.micrometres("ZYX")) == ("ZYX", (2000, 500, 750))
    assert_array_equal(stack.data[::-1], volume * np.arange(1, 6)[:, None, None] - 5)


def test_padding_is_missing_and_a_negative_is_named(only, said):
    scan = scan_of(np.array([[-2000, -1990, 0, 7]], "i2"), "MONOCHROME1", RescaleIntercept=-1)
    scan.add_new("PixelPaddingValue", "US", 65536 - 2000)
    scan.add_new("PixelPaddingRangeLimit", "SS", -1980)
    scan.save_as("a.dcm", enforce_file_format=True)
    assert_array_equal(only("a.dcm").masked(), [[np.nan, np.nan, -1, 6]])
    assert "MONOCHROME1" in said[0]


def test_a_tilted_gantry_shears_the_volume(run, volume, capsys):
    for z, plane in enumerate(volume):
        place = {"ImagePositionPatient": [0, 0, 5 * z], "PixelSpacing": [1, 1]}
        scan = scan_of(plane, ImageOrientationPatient=[1, 0, 0, 0, 0.8, 0.6], **place)
        scan.save_as(f"in/{z}.dcm", enforce_file_format=True)
    assert run("denoise in --stack -o a.nii --sigma 0") == 0
    assert_allclose(nibabel.load("a.nii").affine[:3, 2], (0, 0, 5), atol=1e-5)
    assert "tilt of 36.9°" in "".join(capsys.readouterr())


@pytest.mark.parametrize("syntax", ["JPEGLosslessSV1", "JPEGLSLossless"])
def test_lossless_jpeg(volume, only, syntax):
    values = volume.astype("i2") - 2000
    scan, unsigned = scan_of(values, bits=12), values.view("u2") & 4095
    if syntax == "JPEGLSLossless":
        frames = [imagecodecs.jpegls_encode(plane) for plane in unsigned]
    else:
        frames = [imagecodecs.jpeg8_encode(p, lossless=True, bitspersample=12) for p in unsigned]
    scan.PixelData = pydicom.encaps.encapsulate([bytes(frame) for frame in frames])
    scan.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    scan.save_as("a.dcm", enforce_file_format=True)
    assert_array_equal(only("a.dcm").data, values, strict=True)
