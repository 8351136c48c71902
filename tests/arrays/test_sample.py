"""The sample of a large scene holds even a lone cell."""

import dask.array as da
import numpy as np
import pytest

import napari_gaborframes as gf
from napari_gaborframes._arrays import sample
from napari_gaborframes._arrays.jobs import Job
from napari_gaborframes._arrays.layout import Layout
from napari_gaborframes._arrays.source import Source
from napari_gaborframes.noise import _estimate
from napari_gaborframes.restoration.denoising._denoise import prepare_denoise
from napari_gaborframes.restoration.pipeline import _restoration


@pytest.fixture(autouse=True)
def _small_sample(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_PIXELS", 2**16)


def field_with_cell(shape, centre, rng, height=2):
    """Noise of 1, and a cell with a radius of 10 pixels. One exact value marks its middle."""
    offsets = np.ogrid[tuple(slice(-c, n - c) for c, n in zip(centre, shape, strict=True))]
    image = rng.standard_normal(shape, np.float32)
    image[sum(offset**2 for offset in offsets) < 100] += height
    image[centre] = height
    return image


def found_in(image, channel_axis=None):
    source = Source(image, Layout.parse(image.shape, channel_axis, None))
    finds = (sample.search(source.read((), region)) for region in sample.search_regions(source))
    return [find.patch.values for find in finds if find]


@pytest.mark.parametrize(
    ("shape", "centre", "height"),
    [
        ((700, 900), (0, 0), 2),
        ((700, 900), (350, 450), 2),  # where regions meet
        ((700, 900), (699, 123), -2),
        ((3, 300, 300), (1, 40, 290), 2),
        ((90, 70, 70), (80, 9, 60), 2),
    ],
)
def test_a_lone_cell_is_found_among_hot_pixels_and_holes(rng, shape, centre, height):
    image = field_with_cell(shape, centre, rng, height)
    image[..., 5::50, 7::50], image[..., 30], image[..., 20:60, 12:25] = 6e4, 500, np.nan
    image[..., 1::3, 1::3] = np.nan
    image[centre] = height
    assert any((patch == height).any() for patch in found_in(image))


def test_each_channel_is_searched_in_its_own_units(rng):
    loud = 1e3 * rng.standard_normal((300, 900), np.float32)
    assert not found_in(loud)
    image = np.stack([loud, field_with_cell(loud.shape, (40, 40), rng), 0 * loud, np.nan * loud])
    (patch,) = found_in(image, channel_axis=0)
    assert (patch[1] == 2).any()


def test_every_way_to_plan_sees_the_same_sample(rng, monkeypatch):
    class Seen(Exception):
        pass

    def stop(pieces):
        raise Seen(np.stack([piece.values for piece in pieces]))

    monkeypatch.setattr(_restoration, "stack_sample", stop)
    monkeypatch.setattr(_estimate, "stack_sample", stop)
    image = field_with_cell((700, 900), (20, 30), rng, height=50)
    lazy = da.from_array(image, 256)

    def seen_by(way):
        with pytest.raises(Seen) as seen:
            way()
        return seen.value.args[0]

    ways = [
        lambda: gf.denoise(image),
        lambda: gf.denoise(lazy).compute(),
        lambda: prepare_denoise(lazy).plan((), Job()),
        lambda: gf.estimate_noise(image),
    ]
    samples = list(map(seen_by, ways))
    assert all(np.array_equal(each, samples[0]) for each in samples)
    assert samples[0][:-1].max() < 10 < samples[0][-1].max()
    monkeypatch.setattr(sample, "_MOST_LAZY_PIXELS", image.size - 1)
    assert [len(seen_by(way)) for way in ways] == [5, 4, 4, 5]
