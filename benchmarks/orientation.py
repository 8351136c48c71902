"""Compare gf.orientation with the structure tensor: python benchmarks/orientation.py"""

import numpy as np
from scipy import ndimage
from skimage import data, feature, registration

import napari_gaborframes as gf


def structure_tensor(image, spacing):
    """Its weakest eigenvector, averaged over about the same neighbourhood as ours."""
    entries = iter(
        feature.structure_tensor(image, 5 * min(spacing) / spacing, mode="reflect", order="rc")
    )
    tensor = np.zeros((*image.shape, image.ndim, image.ndim))
    for i, j in zip(*np.triu_indices(image.ndim), strict=True):
        tensor[..., j, i] = next(entries) / (spacing[i] * spacing[j])
    return np.linalg.eigh(tensor)[1][..., 0]


def gratings(noise, rng):
    y, x = np.mgrid[:64, :64]
    for angle in np.radians(np.arange(0, 180, 5)):
        for period in (4, 6, 8, 12, 16):
            wave = np.sin(2 * np.pi * (x * np.sin(angle) + y * np.cos(angle)) / period)
            yield (
                rng.normal(wave, noise),
                np.ones(2),
                [-np.sin(angle), np.cos(angle)],
                np.s_[12:-12, 12:-12],
            )


def fibres(noise, spacing, rng):
    spacing = np.array(spacing)
    points = np.moveaxis(np.indices((48 // spacing).astype(int)), 0, -1) * spacing - 24
    for _ in range(20):
        axis = rng.normal(size=3)
        axis /= np.linalg.norm(axis)
        distance = np.linalg.norm(np.cross(points, axis), axis=-1)
        fibre = ndimage.gaussian_filter(np.exp(-(distance**2) / 8), (0.4, 0, 0))
        yield rng.normal(fibre, noise), spacing, axis, (distance < 2.5) & (abs(points @ axis) < 10)


def median_error(cases, measure):
    errors = [
        abs(measure(image, spacing)[where] @ truth).ravel()
        for image, spacing, truth, where in cases
    ]
    return np.median(np.degrees(np.arccos(np.minimum(np.concatenate(errors), 1))))


def pans(rng):
    """The median error in pixels a frame, for a photograph under noise of 10 grey levels."""
    print("\n| Speed | `velocity` | `optical_flow_ilk` |\n|---|---|---|")
    scene, inner = data.camera().astype(float), np.s_[16:-16, 16:-16]
    for speed in (0.2, 1, 3, 8):
        truth = speed * np.array([-0.6, 0.8])
        frames = [ndimage.shift(scene, (t - 6) * truth)[100:300, 150:350] for t in range(12)]
        movie = rng.normal(frames, 10)
        ours = gf.orientation(movie).velocity[6]
        pair = registration.optical_flow_ilk(movie[6], movie[7], radius=10, gaussian=True)
        errors = [np.linalg.norm(v[inner] - truth, axis=-1) for v in (ours, np.dstack(pair))]
        print(f"| {speed} | {np.median(errors[0]):.2f} | {np.median(errors[1]):.2f} |")


def main():
    rng = np.random.default_rng(0)
    suites = {
        "Gratings": gratings(0, rng),
        "Gratings, noise as strong as their amplitude": gratings(1, rng),
        "Fibres": fibres(0, (1, 1, 1), rng),
        "Fibres, voxels 3 times as deep": fibres(0, (3, 1, 1), rng),
        "The same, noise at 0.2 of their peak": fibres(0.2, (3, 1, 1), rng),
    }
    print("| Input | `gf.orientation` | Structure tensor |\n|---|---|---|")
    for name, suite in suites.items():
        cases = list(suite)
        ours = median_error(
            cases, lambda image, spacing: gf.orientation(image, spacing=spacing).direction
        )
        print(
            f"| {name} | {ours:.1f}° | {median_error(cases, structure_tensor):.1f}° |", flush=True
        )
    pans(rng)


if __name__ == "__main__":
    main()
