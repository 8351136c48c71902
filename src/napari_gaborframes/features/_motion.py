"""The velocity at each pixel of a movie, by the method of Lucas and Kanade, from coarse to fine."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays.alerts import warn
from .._arrays.binning import binned
from .._arrays.checks import Array
from .._arrays.coarse import Coarse
from .._arrays.jobs import Job
from ._space import local_mean, standardised

SCALE = 5.0  # the default σ of the neighbourhood, in pixels
_FRAMES = 2  # the σ of the neighbourhood in time
_BINNINGS = (8, 4, 2, 1, 1)  # each round measures what the last has left, up to about two bins
_LEAST_SIDE = 12  # of a binned frame
_SIGNIFICANT = 12  # of chi-squared with two degrees of freedom
_DAMPING = 0.02  # of the median squared gradient. Where there is less, the coarser velocity stays
# A place is lost if its unexplained change exceeds this, in squared gradients. Noise leaves 6.
_LOST = 12
_MOST_LOST = 0.15  # the share of the detail that may be, without a warning


@dataclass(frozen=True, eq=False)
class Movie:
    frames: Array  # (T, Y, X), with NaN where a pixel is missing
    scale: float = SCALE

    def measure(self, job: Job) -> tuple[Array, Array]:
        """The velocity (T, Y, X, 2) in pixels a frame, and where it stands out from the noise."""
        frames, known, _, _ = standardised(self.frames)
        flow = Coarse(np.zeros((3, 1, 1, 1), np.float32), np.zeros(3), np.ones(3))
        if len(frames) > 1:
            rounds = [n for n in _BINNINGS if n == 1 or min(frames.shape[1:]) >= n * _LEAST_SIDE]
            for binning, share in job.each(rounds):
                flow, lost = self._refined(flow, frames, known, binning, share)
            if lost > _MOST_LOST:
                warn(
                    f"The velocity does not explain the change in {lost:.0%} of the detail, and is "
                    "wrong there. The motion may be too fast: bin the frames. Or the brightness "
                    "may change: even it out."
                )
        velocity, clear = np.empty((*frames.shape, 2), np.float32), np.empty(frames.shape, bool)
        plane = list(map(np.arange, frames.shape[1:]))
        for time in range(len(frames)):
            y, x, significant = flow.at([np.array([time]), *plane])[:, 0]
            velocity[time], clear[time] = np.dstack([y, x]), significant > 0.5
        velocity[~known] = np.nan
        return velocity, clear & known

    def _refined(
        self, flow: Coarse, frames: Array, known: Array, binning: int, job: Job
    ) -> tuple[Coarse, float]:
        """A better flow, and the share of the detail that it has lost track of.

        A flow holds the velocity along y and x, and 1 where that is more than noise.
        """
        bins = (binning, binning)
        small = ndimage.gaussian_filter(binned(frames, bins), (0, 1, 1), mode="nearest")
        # A filled hole does not move with the scene, and the smoothing has spread it.
        valid = None if known.all() else ndimage.gaussian_filter(binned(known, bins), (0, 1, 1))
        grid = np.indices(small.shape[1:], np.float32)
        places = [binning * np.arange(n) + (binning - 1) / 2 for n in small.shape[1:]]
        width = np.full(2, max(self.scale, 3 * binning))

        def equations(time: int) -> Coarse:
            """Between this frame and the next, which are both moved to meet halfway."""
            guess = flow.at([np.array([time + 0.5]), *places])[:2, 0] / binning
            weight, moved = np.ones(small.shape[1:], np.float32), []
            for at, points in ((time, grid - guess / 2), (time + 1, grid + guess / 2)):
                moved.append(ndimage.map_coordinates(small[at], points, order=1, mode="nearest"))
                for line, length in zip(points, weight.shape, strict=True):
                    weight *= np.clip(np.minimum(line, length - 1 - line) - 1, 0, 1)
                if valid is not None:
                    weight *= ndimage.map_coordinates(valid[at], points, order=1) ** 8
            middle = (moved[0] + moved[1]) / 2
            y, x = (ndimage.correlate1d(middle, [-0.5, 0, 0.5], axis) for axis in (0, 1))
            # What the whole velocity has to explain, so that a neighbourhood shares one.
            change = moved[0] - moved[1] + y * guess[0] + x * guess[1]
            terms = (y * y, y * x, x * x, y * change, x * change, change**2)
            means = [local_mean(weight * term, np.array(bins), width) for term in terms]
            return Coarse(np.stack([m.values for m in means]), means[0].origin, means[0].step)

        pairs = job.map(equations, range(len(frames) - 1))
        sums = np.stack([pair.values for pair in pairs], axis=1)
        means = ndimage.gaussian_filter1d(sums, _FRAMES, 1, output=float)
        origin, step = np.r_[0.5, pairs[0].origin + (binning - 1) / 2], np.r_[1, pairs[0].step]
        nodes = [o + s * np.arange(n) for o, s, n in zip(origin, step, sums.shape[1:], strict=True)]
        # How many independent values a neighbourhood holds, after the smoothing.
        count = (width[0] / binning) ** 2 * min(2 * np.sqrt(np.pi) * _FRAMES, len(pairs))
        solved, significant, lost = _solve(means, flow.at(nodes)[:2] / binning, count)
        if binning > 1:  # finer rounds could not take back a large step that noise has caused
            solved *= significant
        return Coarse(np.array([*binning * solved, significant], np.float32), origin, step), lost


def _solve(means: Array, before: Array, count: float) -> tuple[Array, Array, float]:
    """The velocity of least squares, where it explains more than of noise, and the share lost."""
    yy, yx, xx, along_y, along_x, change = means
    strength = yy + xx
    damping = _DAMPING * np.median(strength) + 1e-4 * strength.mean() + 1e-20
    a, d = yy + damping, xx + damping
    p, q = along_y + damping * before[0], along_x + damping * before[1]
    y, x = solved = np.array([d * p - yx * q, a * q - yx * p]) / (a * d - yx**2)
    moved = yy * y**2 + 2 * yx * y * x + xx * x**2
    rest = change - 2 * (y * along_y + x * along_x) + moved
    lost = strength[rest > _LOST * strength].sum() / (strength.sum() or 1)
    return solved, count * moved > _SIGNIFICANT * rest, float(lost)
