"""Memory, time and seams on large data: python benchmarks/large.py [GB of the Zarr volume]"""

import sys
import tempfile
import threading
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import tifffile
import zarr
from scipy import ndimage, signal, sparse

import napari_gaborframes as gf
from napari_gaborframes import _samples
from napari_gaborframes.cli.__main__ import main


def measure(title, pixels, run):
    thread, process, peak = threading.Thread(target=run), psutil.Process(), 0
    start = time.perf_counter()
    thread.start()
    while thread.is_alive():
        peak = max(peak, process.memory_info().rss)
        thread.join(0.02)
    rate = pixels / (time.perf_counter() - start) / 1e6
    print(f"| {title} | {rate:.3g} | {peak / 1e6:.0f} |", flush=True)


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape, np.float32)


def seams():
    clean, psf = np.tile(_samples.photograph(), (2, 2))[:900, :900], gf.psf.gaussian(1.5)
    noisy, mask = _samples.add_noise(clean, 25), noise(clean.shape) > 0
    for image in (noisy, _samples.add_noise(np.tile(_samples.video(), (1, 2, 2)), 25)):
        difference = gf.denoise(da.from_array(image, 128)).compute() - gf.denoise(image)
        print(f"denoise in {image.ndim}D: {np.std(difference) / 25:.2%} of sigma")

    blurred = _samples.add_noise(ndimage.convolve(clean, psf), 3)
    for function, image, extra in ((gf.deblur, blurred, psf), (gf.inpaint, clean, mask)):
        whole, tiled = (
            np.std(np.asarray(function(x, extra)) - clean)
            for x in (image, da.from_array(image, 128))
        )
        print(f"{function.__name__}: {20 * np.log10(whole / tiled):+.3f} dB")


def in_memory(shape, method):
    image = noise(shape)
    measure(f"{shape}, `{method}`", image.size, lambda: gf.denoise(image, method=method))


def stored(gigabytes):
    with tempfile.TemporaryDirectory() as folder:
        source, shape = Path(folder, "in.zarr"), (64 * round(gigabytes), 2048, 2048)
        volume = zarr.create_array(
            source, shape=shape, chunks=(64, 128, 128), dtype="f4", compressors=None
        )
        block = noise((64, 256, 2048))
        for z, y in np.ndindex(shape[0] // 64, 8):
            volume[64 * z : 64 * (z + 1), 256 * y : 256 * (y + 1)] = block
        del block
        line = ["denoise", str(source), "-o", f"{folder}/out.zarr", "--method", "threshold"]
        measure(f"{shape}, Zarr to Zarr, `threshold`", np.prod(shape), lambda: main(line))


def big_tiff(gigabytes):
    with tempfile.TemporaryDirectory() as folder:
        source, shape, plane = (
            Path(folder, "in.tif"),
            (64 * round(gigabytes), 2048, 2048),
            noise((2048, 2048)),
        )
        planes = (plane for _ in range(shape[0]))
        tifffile.imwrite(
            source, planes, shape=shape, dtype="f4", bigtiff=True, metadata={"axes": "ZYX"}
        )
        line = ["denoise", str(source), "-o", f"{folder}/out.tif", "--method", "threshold"]
        measure(f"{shape}, BigTIFF to BigTIFF, `threshold`", np.prod(shape), lambda: main(line))


def movie(frames):
    """A calcium movie, which is written as it is made: 500 cells that fire, on a still picture."""
    rng, (y, x) = np.random.default_rng(0), np.ogrid[:512, :512]
    cells = sparse.vstack(
        [
            sparse.csr_array(np.hypot(y - row, x - column).reshape(1, -1) < 5)
            for row, column in rng.uniform(0, 512, (500, 2))
        ]
    ).T.tocsr()
    traces = signal.lfilter([15.0], [1, -0.85], rng.random((frames, 500)) < 0.02, axis=0)
    still = 15 + 60 * ndimage.gaussian_filter(rng.normal(size=(512, 512)), 2).clip(-0.2)
    planes = (
        rng.poisson(still + (cells @ (10 + trace)).reshape(512, 512)).astype("u2")
        for trace in traces
    )
    with tempfile.TemporaryDirectory() as folder:
        source, shape = Path(folder, "in.tif"), (frames, 512, 512)
        tifffile.imwrite(
            source, planes, shape=shape, dtype="u2", bigtiff=True, metadata={"axes": "TYX"}
        )
        line = ["denoise", str(source), "-o", f"{folder}/out.tif"]
        measure(
            f"A movie of {shape}, BigTIFF to BigTIFF, `auto`", np.prod(shape), lambda: main(line)
        )


if __name__ == "__main__":
    gf.denoise(noise((64, 64)))
    print("| Data | Million pixels a second | Peak memory, MB |\n|---|---|---|")
    in_memory((2590, 2590), "auto")
    in_memory((8192, 8192), "auto")
    in_memory((256, 512, 512), "auto")
    in_memory((256, 512, 512), "threshold")
    for run in (stored, big_tiff):
        run(float(sys.argv[1]) if len(sys.argv) > 1 else 4)
    for frames in (2500, 5000):
        movie(frames)
    seams()
