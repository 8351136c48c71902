"""Record what a release offers and writes: python -m tests.released.record NAME

Run it once, on the release, with a display. The tests beside it hold every later commit to each
such record.
"""

import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib.resources import files
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from npe2 import PluginManifest
from scipy import ndimage
from skimage import data

import napari_gaborframes as gf
from napari_gaborframes.cli.__main__ import _parser, main
from tests.released.widget_files import save_from_widgets

HERE = Path(__file__).parent

# Between them, these show the unit, the sign and the order of each argument.
EXACT = """
gf.psf.box((2, 3))
gf.psf.disk(1.7)
gf.psf.gaussian((0.5, 1))
gf.psf.gaussian(0.5, ndim=3)
gf.psf.motion(5, 30)
gf.psf.widefield(1.2, 0.52, 1.33, (0.3, 0.1, 0.08), shape=(4, 7, 8))
gf.psf.widefield(1.4, 0.52, 1.515, (0.2, 0.08, 0.08)).shape
gf.psf.confocal(1.2, 0.52, 1.33, 0.1, excitation=0.45, pinhole=2, shape=(5, 7, 7))
gf.psf.widefield(1.3, 0.5, 1.515, 0.1, sample_index=1.33, depth=2, shape=(5, 7, 7))
gf.psf.widefield(1.3, 0.5, 1.515, 0.1, covering=(3, 4, 5)).shape
gf.psf.spinning_disk(1.2, 0.52, 1.33, 0.1, pinhole=2, pitch=4, shape=(5, 7, 7))
gf.psf.two_photon(1.0, 0.92, 1.33, (0.4, 0.2, 0.2), shape=(5, 7, 7))
gf.psf.light_sheet(1.0, 0.52, 1.33, (0.4, 0.2, 0.2), thickness=1, shape=(5, 7, 7))
gf.directional(image, spacing=(2, 1)).wavelengths
gf.directional(image).directions
gf.directional(np.stack([image] * 4), structure="sheets").directions
[band.frequency for band in gf.decompose(image)]
[band.energy for band in gf.decompose(image, "ctf6", levels=2)]
[(band.level, *band.step, *band.origin) for band in gf.decompose(image, "ctf4-compact")]
gf.decompose(image, gf.frames.GaborFrame(5, 2, window="hann", zero_mean=False))[3].data
gf.decompose(image, gf.frames.named("bspline", boundary="periodic"), axes=1)[0].data
gf.decompose(image, gf.frames.GaborFrame([(3, 7)], order=2))[2].atom(8, dual=True)
gf.decompose(image, "dyadic")[0].response(8)
gf.reconstruct((bands := gf.decompose(image)).scaled([1 / (1 + b.level) for b in bands]))
gf.frames.bounds("gabor", 16)
gf.frames.bounds(vectors, exact=False)
gf.frames.canonical(vectors, tight=True) @ np.eye(2)
gf.frames.dual_window([1, 2, 1], 2, 4, 8)
gf.frames.gabor_system([1, 2, 1], 2, 4, 8)
gf.frames.gabor_bounds(lambda t: np.exp(-t**2 / 2), 1, 0.25)
gf.frames.operator("ctf3", 8, dual=True) @ np.arange(8)
gf.frames.projector(vectors) @ np.eye(3)
gf.frames.recover(vectors, [1, 2, 4])
gf.frames.redundancy("gabor", (16, 16))
gf.frames.riesz_bounds(vectors[:2])
gf.frames.sampling_frame([0, 0.7, 1.9, 2.4], 3)[0]
gf.design.window("bspline", 7, 2, order=3)
gf.design.window("meyer", 8, 4)
gf.design.box_spline([[1, 0], [0, 1], [1, 1]]).taps
gf.design.lowpass(2).taps
gf.design.Filter([1, 2j], 3).response([0.1, 0.3])
gf.design.bandlimited_framelets(4).filters[-1].response([-0.4, -0.2, 0.2, 0.4])
gf.design.complete_mask([0.25, 0.5, 0.25]).filters[2].taps
gf.design.dyadic_spline(2).filters[1].taps
gf.design.gabor_biframe([0.25, 0.5, 0.25]).duals[1].taps
gf.design.biframe_ratio_bound([0.25, 0.5, 0.25])
gf.design.separation([1, 1j])
[getattr(gf.design.separation_bounds([0.25, 0.5, 0.25]), n) for n in ("highpass", "lowpass")]
[(band.noise_gain, band.is_lowpass) for band in gf.decompose(image, "ctf4", levels=2)]
(band := gf.decompose(image)[3]).parent.data_at(band)
gf.decompose(image[0], "ctf3").to_vector()
gf.decompose(image[0], gf.frames.canonical("gabor", 28, tight=True))[2].data
gf.decompose(image, gf.frames.GaborFrame(window=[1, 3, 2, 1], hops=2, channels=5))[4].data
gf.design.window("gaussian", 9, 2, channels=6)
gf.frames.pre_gramian(gf.frames.GaborFrame(3, 2), (4, 6), frequency=(0.1, 0.2))
gf.denoise(image, 10, method=lambda bands, s: bands.scaled([b.is_lowpass or 5 / s for b in bands]))
gf.solve_analysis(image, (14, 17), 10, psf=[[0.2, 0.8]], epsilon=200, steps=3).objective
gf.solve_balanced(image[0], 0.5, 0.3, steps=3).objective
""".strip().splitlines()

# Restoration may improve, so these must only stay nearer to their record than to the other
# reading of the argument that follows the bar.
APPROXIMATE = """
gf.denoise(image, 10) | gf.denoise(image, 10**0.5)
gf.denoise(image, 10, strength=0.3) | gf.denoise(image, 10, strength=1 / 0.3)
gf.denoise(pair, [10, 0], channel_axis=0) | gf.denoise(pair, [0, 10], channel_axis=0)
gf.denoise(image, 10, axes=0) | gf.denoise(image, 10, axes=1)
gf.deblur(image, [[0, 0, 1, 3]], 10) | gf.deblur(image, [[3, 1, 0, 0]], 10)
gf.deblur(image, [[0, 0, 1]], 10, boundary="wrap") | gf.deblur(image, [[0, 0, 1]], 10)
gf.deblur(image - 99, [[1]], 10, nonnegative=True) | gf.deblur(image - 99, [[1]], 10)
gf.inpaint(image, image > 150) | gf.inpaint(image, image <= 150)
gf.separate(image)[0] | gf.separate(image)[1]
gf.estimate_noise(image).sigma | gf.estimate_noise(image).sigma ** 2
gf.orientation(grating).angle | 180 - gf.orientation(grating).angle
gf.orientation(grating, spacing=(2, 1)).angle | gf.orientation(grating, spacing=(1, 2)).angle
gf.denoise(image, 10, method="best") | gf.denoise(image, 10**0.5, method="best")
gf.denoise(image, image / 9) | gf.denoise(image, (260 - image) / 9)
gf.denoise(hot, 10, outliers="remove") | gf.denoise(hot, 10, outliers="keep")
gf.deblur(image, [[1]], 10, background=99) | gf.deblur(image, [[1]], 10)
gf.deblur(pair, shifts, 10, channel_axis=0) | gf.deblur(pair[::-1], shifts, 10, channel_axis=0)
gf.destripe(striped, 90) | gf.destripe(striped, 0)
gf.destripe(striped, strength=0) | gf.destripe(striped, strength=1)
gf.directional(grating).energy | gf.directional(grating, structure="sheets").energy
gf.directional(grating).map(0, 4) | gf.directional(grating).map(0, 8)
gf.directional(grating).isolate((-2, 1)) | gf.directional(grating).isolate((1, -2))
gf.psf.from_beads(bead, shape=(9, 9)) | gf.psf.from_beads(bead.T, shape=(9, 9))
gf.psf.estimate(spots).max() | gf.psf.estimate(spots[::2, ::2]).max()
gf.invert(image[0], 2 * np.eye(28), 28, 10) | gf.invert(image[0], np.eye(28) / 2, 28, 10)
gf.orientation(pan).velocity | gf.orientation(pan).velocity[..., ::-1]
""".strip().splitlines()

# The last word of each is its output. With --sigma 0, the pixels pass through unchanged.
COMMANDS = """
denoise imagej.tif --sigma 0 -o out.tif
denoise ome.tif --sigma 0 -o out.ome.tif
denoise ome.tif --sigma 0 -o out.ome.zarr
denoise stack.npy --sigma 0 --layout TZCYX --dtype same -o out.zarr
denoise stack.npy --sigma 0 --layout TZCYX -o out.npy
denoise plane.png --sigma 0 -o out.png
denoise ome.tif --sigma 0 -o out.h5
denoise ome.tif --sigma 0 -o out.nii
denoise ome.tif --sigma 0 -o out.nii.gz
denoise ome.tif --sigma 0 -o out.fits
denoise channel.ome.tif --sigma 0 -o out.mrc
denoise pyramid.ome.tif --sigma 0 -o pyramid.out.ome.tif
denoise pyramid.ome.tif --sigma 0 -o pyramid.out.ome.zarr
denoise colour.png --sigma 0 -o out.bmp
denoise clip.ome.tif --sigma 0 -o out.apng
denoise clip.ome.tif --sigma 0 -o out.gif
denoise clip.ome.tif --sigma 0 -o out.mp4
denoise clip.ome.tif --sigma 0 -o out.mov
denoise clip.ome.tif --sigma 0 -o out.mkv
denoise clip.ome.tif --sigma 0 -o out.avi
denoise clip.ome.tif --sigma 0 -o out.webm
""".strip().splitlines()

STACK = np.arange(2 * 3 * 2 * 6 * 7, dtype=np.uint16).reshape(2, 3, 2, 6, 7) * 101
CLIP = np.add.outer(np.arange(0, 100, 20), np.indices((16, 24)).sum(axis=0)).astype(np.uint8)
COLOUR = np.moveaxis(CLIP[:3], 0, -1)


def evaluate(call):
    y, x = np.mgrid[:24, :28]
    scene = ndimage.gaussian_filter(60.0 + 140 * (x + y / 2 > 20), 1)
    image = np.random.default_rng(0).normal(scene, 10)
    names = {"image": image, "pair": np.stack([image, image[::-1, ::-1]])}
    names |= {"grating": np.sin(x + y / 2), "vectors": np.array([[1.0, 0], [1, 2], [0, 3]])}
    rng = np.random.default_rng(1)
    points = 2e4 * (rng.random((128, 128)) < 0.01)
    names |= {
        "hot": image + 900 * (x == 5) * (y == 7),
        "pan": np.array([np.roll(data.camera(), t, axis=1)[96:128, 208:240] for t in range(5)]),
        "shifts": {0: [[0.5, 0.5, 0]], 1: [[0, 0.5, 0.5]]},
        "striped": data.camera()[:64, :64] + rng.normal(0, 10, 64),
        "bead": rng.poisson(100 + 1e5 * np.pad(gf.psf.gaussian((1, 2)), 20)),
        "spots": rng.poisson(20 + ndimage.gaussian_filter(points, 2)),
    }
    return np.asarray(eval(call, {"gf": gf, "np": np, **names}))


def spelled(default):
    """The repr of a function holds its address."""
    return default.__name__ if inspect.isfunction(default) else repr(default)


def parameters(function):
    """Each one's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else spelled(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def library():
    """The parameters of each public name, or None for a name that cannot be called."""
    found = {}
    for module in (gf, gf.design, gf.frames, gf.psf):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing):
                if module is not gf:  # those in gf are results, which callers do not build
                    found[path] = parameters(thing)
                fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
                for member in {*dir(thing), *(field.name for field in fields)}:
                    value = getattr(thing, member, None)
                    if not member.startswith("_"):
                        called = inspect.isfunction(value)
                        found[f"{path}.{member}"] = parameters(value) if called else None
    return found


def flags():
    (commands,) = _parser()._subparsers._group_actions
    return {
        f"{command} {flag}": {
            "default": repr(action.default),
            "values": action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def plugin():
    parts = PluginManifest.from_file(files(gf) / "napari.yaml").contributions
    return {
        **{f"widget {widget.display_name}": widget.command for widget in parts.widgets},
        **{f"sample {sample.key}": sample.command for sample in parts.sample_data},
    }


def write_inputs():
    imagej = {"axes": "TZCYX", "spacing": 0.5, "unit": "um", "finterval": 2}
    tifffile.imwrite("imagej.tif", STACK, imagej=True, resolution=(4, 4), metadata=imagej)
    ome = {"axes": "TZCYX", "TimeIncrement": 2, "PhysicalSizeZ": 0.5}
    ome |= {"PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25}
    tifffile.imwrite("ome.tif", STACK, ome=True, metadata=ome)
    np.save("stack.npy", STACK)
    iio.imwrite("plane.png", STACK[1, 2, 1])
    iio.imwrite("colour.png", COLOUR)
    tifffile.imwrite("channel.ome.tif", STACK[:, :, 0], metadata=ome | {"axes": "TZYX"})
    tifffile.imwrite("clip.ome.tif", CLIP, metadata={"axes": "TYX", "TimeIncrement": 0.1})
    stains = {"Name": ["DAPI", "GFP"], "Color": [65535, 16711935]}
    with tifffile.TiffWriter("pyramid.ome.tif") as file:
        file.write(CLIP[:2], subifds=1, metadata={"axes": "CYX", "Channel": stains})
        file.write(CLIP[:2, ::2, ::2], subfiletype=1)


def record(folder):
    folder.mkdir()
    surface = {"library": library(), "flags": flags(), "plugin": plugin()}
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f' "{name}": {json.dumps(entries[name])}' for name in sorted(entries))
        + "\n}"
        for section, entries in surface.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(sections) + "}\n")
    np.savez_compressed(folder / "exact.npz", *map(evaluate, EXACT), calls=EXACT)
    results = ([evaluate(call) for call in line.split(" | ")] for line in APPROXIMATE)
    np.savez_compressed(folder / "approximate.npz", *map(np.float32, results), calls=APPROXIMATE)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        write_inputs()
        for line in COMMANDS:  # a file records its command, so that must name no folder
            assert main(line.split()) == 0
            shutil.move(line.split()[-1], folder)
    save_from_widgets(folder, STACK[:, :, 0])


if __name__ == "__main__":
    record((HERE / sys.argv[1]).resolve())
