"""One run: a pulse, and the response to it at each frequency once that has settled."""

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from dataclasses import dataclass, field
from itertools import count, islice
from threading import Event

import numpy as np

from antrange._core.progress import Advance
from antrange._core.units import Array, Complexes, Floats, Ints
from antrange.models.fdtd._drive import Drive
from antrange.models.fdtd._far import Box, Transform, terms_needed
from antrange.models.fdtd._layout import H_RHO
from antrange.models.fdtd._problem import Problem
from antrange.models.fdtd._stepper import Stepper

# The far field has settled when a record longer by _GROWTH changes it by less than this share of itself.
TOLERANCE = 1e-4
MAX_PERIODS = 1000
# On a very fine grid rounding may keep the change above that; a hundredth of a decibel is then enough.
LOOSE_TOLERANCE, _PATIENCE_PERIODS = 1e-3, 60
_GROWTH = 1.3
# A change of the fields inside the body counts for this much of one in the far field.
_INNER_SHARE = 0.03
_FEW_TAPS, _MOST_TAPS, _WITNESSES = 96, 1000, 300
# Cell updates between two looks at Ctrl-C.
_BURST = 2e8


@dataclass(frozen=True)
class Crew:
    """The threads that a run may share its grid with, and the flag that calls it off."""

    pool: Executor | None = None
    threads: int = 1
    stop: Event = field(default_factory=Event)


@dataclass(frozen=True, eq=False)
class Response:
    """For a unit current: the fields on the box (frequency, place) and the far field (frequency, component, term)."""

    drive: Drive
    on_box: Complexes
    series: Complexes
    transform: Complexes
    periods: float
    updates: int
    change: float

    @property
    def strength(self) -> Floats:
        """The size of this run's part of the far field, by frequency."""
        return np.asarray(np.linalg.norm(self.series, axis=(1, 2)) * np.linalg.norm(self.drive.weights, axis=1))


class Run:
    """A drive excited by a Gaussian pulse that covers the band and leaves no charge behind."""

    def __init__(self, problem: Problem, drive: Drive, crew: Crew) -> None:
        self._problem, self._drive, self._crew = problem, drive, crew
        low, high = problem.wavenumbers.min(), problem.wavenumbers.max()
        self._stepper = Stepper(problem.mesh, problem.media, drive, problem.own_wavenumber, 0.1 * low)
        step, centre = self._stepper.step, (low + high) / 2
        width = max(0.3 * centre, (high - low) / 3)
        half = math.ceil(5 / width / step)
        times = step * np.arange(-half, half + 1)
        pulse = np.sin(centre * times) * np.exp(-((width * times) ** 2) / 2)
        # M acts at whole steps and J half a step later; a source is one or the other.
        self._signal = pulse
        late = 0.5 * self._is_electric(drive.places[:1])
        self._spectrum = np.exp(-1j * step * np.outer(problem.wavenumbers, np.arange(len(pulse)) + late)) @ pulse
        # The fields hold nothing that the pulse doesn't, so a few samples a period are enough.
        self._stride = max(1, int(2 * np.pi / (high + centre + 6 * width) / step))
        side, bottom, top = problem.mesh.box
        crossing = math.hypot(
            2 * problem.mesh.rho.lines[side], problem.mesh.z.lines[top] - problem.mesh.z.lines[bottom]
        )
        self._driven = math.ceil((len(pulse) + crossing / step) / self._stride)
        self._per_period = 2 * np.pi / low / step / self._stride

    def _is_electric(self, places: Ints) -> Array:
        return np.asarray(places // self._problem.mesh.shape[1] % 6 < H_RHO)

    def _samples(self, places: Ints) -> Iterator[Array]:
        crew, addresses = self._crew, self._stepper.addresses(places)
        burst = max(8, int(_BURST / math.prod(self._problem.mesh.shape)))
        for start in count(0, self._stride):
            signal = np.zeros(self._stride)
            left = self._signal[start : start + self._stride]
            signal[: len(left)] = left
            for done in range(0, self._stride, burst):
                if crew.stop.is_set():
                    raise CancelledError
                self._stepper.advance(signal[done : done + burst], crew.pool, crew.threads)
            yield self._stepper.read(addresses)

    def _transform(self, window: Complexes) -> Complexes:
        """The weights (frequency, sample) that turn a record into the response to a unit current."""
        times = self._stepper.step * self._stride * np.arange(1, window.shape[1] + 1)
        scale = self._stride * self._stepper.scale / self._spectrum[:, None]
        return np.asarray(window * np.exp(-1j * np.outer(self._problem.wavenumbers, times)) * scale)

    def _in_step(self, fields: Complexes, places: Ints) -> Complexes:
        """H is half a step behind E."""
        ahead = np.exp(0.5j * self._stepper.step * self._problem.wavenumbers)[:, None]
        fields[:, ~self._is_electric(places)] *= ahead
        return fields

    def _witnesses(self) -> Ints:
        """Places in the body: half anywhere in the open, and half in or beside matter, where waves are guided."""
        mesh, media = self._problem.mesh, self._problem.media
        side, bottom, top = mesh.box
        within = np.zeros(mesh.shape, dtype=bool)
        within[:side, bottom if mesh.ground_z is None else 0 : top] = True
        within &= ~media.filled
        guiding = media.metal.any(axis=1) | (media.constants != 1).any(axis=1)
        spread = np.arange(1, _WITNESSES + 1)[:, None] * np.sqrt([2, 3]) % 1
        places = []
        for cells in (np.argwhere(within), np.argwhere(within & guiding)):
            if len(cells):
                which, component = (spread * [len(cells), 6]).astype(np.intp).T
                places.append((cells[which, 0] * 6 + component) * mesh.shape[1] + cells[which, 1])
        return np.concatenate(places)

    def settle(self, box: Box, floor: Floats, advance: Advance) -> Response:
        """Step until the far field stops changing, against its own strength or `floor`, whichever is greater.

        The fields in the body must stop too: while a wave runs down a guide, the far field is still but not final.
        """
        wavenumbers, drive = self._problem.wavenumbers, self._drive
        terms = terms_needed(box, wavenumbers.max())
        transforms = [Transform(box, drive.order, wavenumber, terms) for wavenumber in wavenumbers]
        stream = self._samples(np.append(box.places, self._witnesses()))
        record: list[Array] = []
        weight = np.linalg.norm(drive.weights, axis=1) + 1e-100
        before, changes, tail, shown = None, [1.0], 3.0, 0.0
        while True:
            samples = self._driven + math.ceil(tail * self._per_period)
            while len(record) < samples:
                record.append(next(stream))
                if before is None:
                    advance(0.25 / samples)
            history = np.array(record, dtype=float)
            window = closing_window(history, self._driven, wavenumbers * self._stepper.step * self._stride)
            weights = self._transform(window)
            on_box, inside = np.split(_summed(weights, history), [len(box.places)], axis=1)
            # Only the stepper's faint seed reaches the box from a source that metal encloses.
            on_box = self._in_step(on_box, box.places) * (np.abs(history[:, : len(box.places)]).max() > 1e-16)
            series = np.array([transform(fields) for transform, fields in zip(transforms, on_box, strict=True)])
            if before is not None:
                size = np.maximum(np.linalg.norm(series, axis=(1, 2)), floor / weight) + 1e-200
                outer = np.linalg.norm(series - before[0], axis=(1, 2)) / size
                # Each is held against itself, unless it is fainter than the radiation at the box, or than rounding.
                faint = np.maximum(size / box.radius, 1e-4 * np.abs(inside).max(axis=1))
                inner = np.abs(inside - before[1]) / np.maximum(np.abs(inside), faint[:, None])
                changes.append(float(max(outer.max(), _INNER_SHARE * inner.max())))
                done = float(np.clip(math.log(changes[-1] + 1e-30) / math.log(TOLERANCE), shown, 1))
                advance(0.75 * (done - shown))
                shown = done
            steady = max(changes[-2:]) < LOOSE_TOLERANCE
            if (steady and (changes[-1] < TOLERANCE or tail > _PATIENCE_PERIODS)) or tail > MAX_PERIODS:
                updates = samples * self._stride * math.prod(self._problem.mesh.shape)
                return Response(drive, on_box, series, weights, samples / self._per_period, updates, changes[-1])
            before, tail = (series, inside), max(tail * _GROWTH, tail + 2)

    def harmonics(self, places: Ints, weights: Complexes) -> Complexes:
        """The fields (frequency, place) anywhere, by the transform that `settle` has found for the same drive."""
        fields = np.zeros((len(weights), len(places)), dtype=complex)
        stream = self._samples(places)
        for start in range(0, weights.shape[1], 4):
            part = weights[:, start : start + 4]
            block = np.array(list(islice(stream, part.shape[1])), dtype=float)
            fields += _summed(part, block)
        return self._in_step(fields, places)


def _summed(weights: Complexes, record: Floats) -> Complexes:
    """weights @ record, without BLAS, whose spinning threads take longer than the run on a busy machine."""
    real, imaginary = (np.einsum("fs,sp->fp", part, record) for part in (weights.real, weights.imag))
    return np.asarray(real + 1j * imaginary)


def closing_window(record: Floats, driven: int, turns: Floats) -> Complexes:
    """Weights (frequency, sample) with which a record's Fourier sum is that of the same record run on for ever.

    After its first `driven` samples the record (sample, place) is a few decaying resonances, the same at every
    place. For each frequency, `turns` radians a sample, a filter is fitted that passes it and cancels them
    (Capon's method); the same filter, over the last partial sums, cancels what the resonances have still to add.
    So a body of high Q need not ring down. The filter grows with the record, to part resonances that crowd together.
    """
    free = len(record) - driven
    taps = int(np.clip(free // 2, min(_FEW_TAPS, 2 * free // 3), _MOST_TAPS))
    ringing = record[-min(free, taps + 2 * _FEW_TAPS) :]
    products = np.einsum("ap,bp->ab", ringing, ringing, optimize=taps > _FEW_TAPS)[::-1, ::-1]
    covariance = sum(products[lag : lag + taps, lag : lag + taps] for lag in range(len(ringing) - taps + 1))
    # The load stands for rounding in the fields; with nothing left ringing it leaves a plain average.
    load = 1e-15 * np.trace(covariance) + 1e-18 * np.abs(record).max() ** 2 + 1e-200
    passed = np.exp(-1j * np.outer(np.arange(taps), turns))
    shares = np.linalg.solve(covariance / load + np.eye(taps), passed.conj()) * passed
    window = np.ones((len(turns), len(record)), dtype=complex)
    window[:, -taps:] = np.cumsum(shares / shares.sum(axis=0), axis=0)[::-1].T
    return window
