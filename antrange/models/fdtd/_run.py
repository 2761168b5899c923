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
MAX_PERIODS = 3000
_GROWTH = 1.3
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
    samples: int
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
        # M acts at whole steps and J half a step later, so a run has one kind of source or the other.
        self._signal = np.column_stack([pulse, pulse]).astype(np.float32)
        late = 0.5 * self._is_electric(drive.places[:1])
        self._spectrum = np.exp(-1j * step * np.outer(problem.wavenumbers, np.arange(len(pulse)) + late)) @ pulse
        # The fields hold nothing that the pulse doesn't, so a few samples a period are enough.
        self._stride = max(1, int(2 * np.pi / (high + centre + 6 * width) / step))
        side, bottom, top = problem.mesh.box
        crossing = math.hypot(
            2 * problem.mesh.rho.lines[side], problem.mesh.z.lines[top] - problem.mesh.z.lines[bottom]
        )
        self._flat = math.ceil((len(pulse) + crossing / step) / self._stride)
        self._per_period = 2 * np.pi / low / step / self._stride

    def _is_electric(self, places: Ints) -> Array:
        return np.asarray(places // self._problem.mesh.shape[1] % 6 < H_RHO)

    def _samples(self, places: Ints) -> Iterator[Array]:
        crew, fields = self._crew, self._stepper.fields
        burst = max(8, int(_BURST / fields[:, 0].size))
        for start in count(0, self._stride):
            signal = np.zeros((self._stride, 2), dtype=np.float32)
            left = self._signal[start : start + self._stride]
            signal[: len(left)] = left
            for done in range(0, self._stride, burst):
                if crew.stop.is_set():
                    raise CancelledError
                self._stepper.advance(signal[done : done + burst], crew.pool, crew.threads)
            yield fields.take(places)

    def _weights(self, samples: int) -> Complexes:
        """The Fourier transform of a record, as (frequency, sample).

        The record fades out smoothly once the pulse has passed. A resonance at another frequency may then ring
        on without leaking in, which is what makes a short run enough.
        """
        fade = np.cumsum(np.kaiser(samples - self._flat + 1, 8))
        window = np.append(np.ones(self._flat), 1 - fade[:-1] / fade[-1])
        times = self._stepper.step * self._stride * np.arange(1, samples + 1)
        scale = self._stride * self._stepper.scale / self._spectrum[:, None]
        return np.asarray(window * np.exp(-1j * np.outer(self._problem.wavenumbers, times)) * scale)

    def _in_step(self, fields: Complexes, places: Ints) -> Complexes:
        """H is half a step behind E."""
        ahead = np.exp(0.5j * self._stepper.step * self._problem.wavenumbers)[:, None]
        fields[:, ~self._is_electric(places)] *= ahead
        return fields

    def settle(self, box: Box, floor: Floats, advance: Advance) -> Response:
        """Step until the far field stops changing, against its own strength or `floor`, whichever is greater."""
        wavenumbers, drive = self._problem.wavenumbers, self._drive
        terms = terms_needed(box, wavenumbers.max())
        transforms = [Transform(box, drive.order, wavenumber, terms) for wavenumber in wavenumbers]
        stream, record = self._samples(box.places), []
        weight = np.linalg.norm(drive.weights, axis=1)
        before, changes, tail, shown = None, [1.0], 3.0, 0.0
        while True:
            samples = self._flat + math.ceil(tail * self._per_period)
            while len(record) < samples:
                record.append(next(stream))
                if before is None:
                    advance(0.25 / samples)
            history, weights = np.array(record, dtype=float), self._weights(samples)
            on_box = self._in_step(weights.real @ history + 1j * (weights.imag @ history), box.places)
            # Only the stepper's faint seed reaches the box from a source that metal encloses.
            silent = np.abs(history).max() < 1e-16
            on_box *= not silent
            series = np.array([transform(fields) for transform, fields in zip(transforms, on_box, strict=True)])
            if before is not None:
                size = np.maximum(np.linalg.norm(series, axis=(1, 2)) * weight, floor)
                changes.append(float((np.linalg.norm(series - before, axis=(1, 2)) * weight / (size + 1e-300)).max()))
                done = float(np.clip(math.log(changes[-1] + 1e-30) / math.log(TOLERANCE), shown, 1))
                advance(0.75 * (done - shown))
                shown = done
            periods = samples / self._per_period
            if (changes[-1] < TOLERANCE and changes[-2] < 10 * TOLERANCE) or tail > MAX_PERIODS:
                updates = samples * self._stride * math.prod(self._problem.mesh.shape)
                return Response(drive, on_box, series, samples, periods, updates, changes[-1])
            before, tail = series, max(tail * _GROWTH, tail + 2)

    def harmonics(self, places: Ints, samples: int) -> Complexes:
        """The fields (frequency, place) of a record whose length `settle` has found."""
        weights = self._weights(samples)
        fields = np.zeros((len(weights), len(places)), dtype=complex)
        stream = self._samples(places)
        for start in range(0, samples, 8):
            part = weights[:, start : start + 8].astype(np.complex64)
            block = np.array(list(islice(stream, part.shape[1])))
            fields.real += part.real @ block
            fields.imag += part.imag @ block
        return self._in_step(fields, places)
