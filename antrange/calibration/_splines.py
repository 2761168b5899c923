"""Several smooth curves fitted at once, each as smooth as the data allows it to be in each place.

These are the penalised B-splines of Eilers and Marx (1996). The penalty is read as a prior variance of the
coefficients' third differences, and is re-estimated along the axis by MacKay's (1992) evidence rule.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import gaussian_filter1d

from antrange._core.units import Floats

_THIRD = np.array([-1.0, 3.0, -3.0, 1.0])
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_CHUNK = 16


@dataclass(frozen=True)
class Solution:
    """A linearised fit: the step to take, each segment's covariance, and the parameters that the data has set."""

    step: Floats
    covariance: Floats
    freedom: float


class Splines:
    """Cubic B-splines on even knots over rising positions. Coefficients have the shape (knots, curves)."""

    def __init__(self, position: Floats, segments: int) -> None:
        scaled = (position - position[0]) / (position[-1] - position[0]) * segments
        self.segments = segments
        self.segment = np.minimum(scaled.astype(int), segments - 1)
        self.basis = np.vander(scaled - self.segment, 4, increasing=True) @ _CUBIC
        self.knots = position[0] + (position[-1] - position[0]) * np.arange(-1, segments + 2) / segments
        # Rows are dealt into equal chunks, none across two segments, so that one matrix product serves all.
        counts = np.bincount(self.segment, minlength=segments)
        chunks = np.maximum(1, -(-counts // _CHUNK))
        self._first_chunk = np.cumsum(chunks) - chunks
        self._chunks = int(chunks.sum())
        self._slot = np.arange(len(position)) + (self._first_chunk * _CHUNK - np.cumsum(counts) + counts)[self.segment]

    def values(self, coefficients: Floats) -> Floats:
        """The curves at the positions, of shape (positions, curves)."""
        return np.asarray(np.einsum("nk,nkc->nc", self.basis, coefficients[self.segment[:, None] + np.arange(4)]))

    def _rows(self, slopes: Floats) -> Floats:
        rows = np.zeros((self._chunks * _CHUNK, 4 * slopes.shape[1]))
        rows[self._slot] = (self.basis[:, :, None] * slopes[:, None, :]).reshape(len(slopes), -1)
        return rows.reshape(self._chunks, _CHUNK, -1)

    def solve(self, coefficients: Floats, slopes: Floats, residual: Floats, prior: Floats, ridge: Floats) -> Solution:
        """One Gauss-Newton step.

        `slopes` are the model's derivatives by each curve, and they and `residual` are in units of the noise.
        `prior` is the variance of each third difference, and `ridge` the precision that holds each curve in place.
        """
        curves = slopes.shape[1]
        rows = self._rows(slopes)
        padded = np.zeros(self._chunks * _CHUNK)
        padded[self._slot] = residual
        data = np.add.reduceat(rows.swapaxes(1, 2) @ rows, self._first_chunk)
        pull = np.add.reduceat((padded.reshape(-1, 1, _CHUNK) @ rows)[:, 0], self._first_chunk).reshape(-1, 4, curves)
        pull -= _THIRD[:, None] * (np.diff(coefficients, 3, axis=0) / prior)[:, None]
        blocks = data.reshape(-1, 4, curves, 4, curves).copy()
        for curve in range(curves):
            blocks[:, :, curve, :, curve] += np.outer(_THIRD, _THIRD) / prior[:, curve, None, None]
        factor = cholesky_banded(_band(blocks.reshape(data.shape), ridge), lower=True, check_finite=False)
        right = np.zeros_like(coefficients)
        for offset in range(4):
            right[offset : offset + self.segments] += pull[:, offset]
        step = cho_solve_banded((factor, True), right.ravel(), check_finite=False).reshape(right.shape)
        covariance = _covariances(factor, self.segments)
        return Solution(step, covariance, float(np.vdot(data, covariance)))

    def variance(self, covariance: Floats, slopes: Floats) -> Floats:
        """The variance, at each position, of the sum of the curves times `slopes`."""
        rows = self._rows(slopes)
        owner = np.repeat(np.arange(self.segments), np.diff(self._first_chunk, append=self._chunks))
        return np.asarray(np.maximum(((rows @ covariance[owner]) * rows).sum(axis=-1).ravel()[self._slot], 0))


def _band(blocks: Floats, ridge: Floats) -> Floats:
    """The lower band of the matrix that is the sum of the segments' overlapping blocks."""
    segments, width, curves = len(blocks), blocks.shape[1], len(ridge)
    skewed = np.zeros((width, segments, width))
    row, column = np.tril_indices(width)
    skewed[row - column, :, column] = blocks[:, row, column].T
    band = np.zeros((width, segments + 3, curves))
    for offset in range(4):
        band[:, offset : offset + segments] += skewed[:, :, offset * curves : (offset + 1) * curves]
    band[0] = band[0] * (1 + 1e-13) + ridge
    return band.reshape(width, -1)


def _covariances(factor: Floats, segments: int) -> Floats:
    """Each segment's block of the inverse, by the recursion of Takahashi, Fagan and Chen (1973)."""
    width, size = factor.shape
    count = size // width + 2
    band = np.zeros((width, count * width))
    band[0], band[:, :size] = 1, factor
    band[np.arange(width)[:, None] + np.arange(count * width) >= np.maximum(size, np.arange(count * width) + 1)] = 0
    offset, row = np.indices((width, width))
    upper = np.zeros((count, width, 2 * width))
    upper[:, row, row + offset] = band.reshape(width, count, width).swapaxes(0, 1)
    inverse = np.linalg.inv(upper[:, :, :width])
    own, link = inverse @ inverse.swapaxes(1, 2), inverse @ upper[:, :, width:]
    across = np.zeros_like(own)
    for block in range(count - 2, -1, -1):
        across[block] = -link[block] @ own[block + 1]
        own[block] -= across[block] @ link[block].T
    pairs = np.block([[own[:-1], across[:-1]], [across[:-1].swapaxes(1, 2), own[1:]]])
    starts = range(0, width, width // 4)
    windows = np.stack([pairs[:, start : start + width, start : start + width] for start in starts], axis=1)
    return np.asarray(windows.reshape(-1, width, width)[:segments])


def roughness(coefficients: Floats, covariance: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The squared third differences, and the share of each that the data, and not the prior, has set."""
    curves = coefficients.shape[1]
    spread = np.einsum("i,sicjc,j->sc", _THIRD, covariance.reshape(-1, 4, curves, 4, curves), _THIRD)
    return np.diff(coefficients, 3, axis=0) ** 2, np.clip(1 - spread / prior, 1e-6, 1)


def local_prior(squares: Floats, shares: Floats, reach: float) -> Floats:
    """The prior variances that the evidence within about `reach` segments supports."""
    local = [gaussian_filter1d(values, reach, axis=0) for values in (squares, shares)]
    near = [values + 0.02 * np.median(values, axis=0) for values in local]
    return np.asarray(near[0] / near[1])
