"""Before a scan goes on, after a stop or a fault: is the range still as it was?"""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from antrange._core.units import Complexes, to_db
from antrange.db._points import Row
from antrange.measurement.scan._course import Course
from antrange.measurement.scan._plan import ResumeSpec

# A point that differs is swept this many times in all, to learn how much of that is noise.
_SWEEPS = 7
# Off the peak a small pointing error is a large relative one, so this much of the peak's field is allowed too.
_POINTING = 0.03
# After a fault, points are chosen from among the last few: they are near, and have had no time to drift.
_RECENT = 8
# They are approached from the other side, so backlash and dead band may put them this far out.
_PLAY_DEG = 2.0


@dataclass(frozen=True)
class Witness:
    """A stored point to measure again. `slack` is a difference in rms amplitude that doesn't count."""

    index: int
    readings: Complexes
    slack: float


def _rms(readings: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(readings) ** 2)))


def witnesses(rows: Iterable[Row], part: slice) -> list[Witness]:
    """The last point, which shows a turned antenna best, and the latest strong one, which shows a change of level.

    `part` picks the trace to judge by out of each row's readings.
    """
    peak, strong, last = 0.0, None, None
    for index, row in enumerate(rows):
        last = (index, row.readings[part])
        peak = max(peak, level := _rms(last[1]))
        if level >= 0.7 * peak:
            strong = last
    if strong is None or last is None:
        return []
    return [Witness(*strong, 1e-9 * peak), *([Witness(*last, _POINTING * peak)] if last is not strong else [])]


def recent_witnesses(rows: Iterable[Row], part: slice, course: Course) -> list[Witness]:
    """The last point, and the one just before it in its cut that is least like it."""
    peak, recent = 0.0, deque[tuple[int, Complexes]](maxlen=_RECENT)
    for index, row in enumerate(rows):
        recent.append((index, row.readings[part]))
        peak = max(peak, _rms(recent[-1][1]))
    if not recent:
        return []
    play = 0.0
    for (first, before), (second, after) in pairwise(recent):
        step = max(abs(angles[second] - angles[first]) for angles in course.axes.values())
        play = max(play, _rms(after - before) * _PLAY_DEG / max(step, _PLAY_DEG))
    last, readings = recent[-1]
    same_cut = [point for point in recent if course.cut[point[0]] == course.cut[last]]
    chosen = dict([recent[-1], max(reversed(same_cut), key=lambda point: _rms(point[1] - readings))])
    return [Witness(index, readings, _POINTING * peak + play) for index, readings in chosen.items()]


def difference(witness: Witness, sweep: Callable[[], Complexes], spec: ResumeSpec) -> str:
    """How a point now differs from its stored reading, if by more than the tolerances and its noise."""
    old, sweeps = witness.readings, [sweep()]
    if _agrees(witness, sweeps[0], 0.0, spec):
        return ""
    sweeps += [sweep() for _ in range(_SWEEPS - 1)]
    new = np.mean(sweeps, axis=0)
    if _agrees(witness, new, float(np.sqrt(np.var(sweeps, axis=0, ddof=1).mean())), spec):
        return ""
    level_db = to_db(max(_rms(new), 1e-20) / max(_rms(old), 1e-20))
    turn = np.average(np.abs(np.angle(new * old.conj(), deg=True)), weights=np.abs(old) ** 2 + 1e-60)
    return f"point {witness.index + 1} now differs from its stored reading by {level_db:+.2f} dB and {turn:.0f}°"


def _agrees(witness: Witness, new: Complexes, noise: float, spec: ResumeSpec) -> bool:
    old = witness.readings
    was, now, spread = _rms(old), _rms(new), 4 * noise / np.sqrt(len(old))
    # Noise adds to the one stored sweep's power, and hardly to that of a mean of several.
    level = was * (10 ** (spec.tolerance_db / 20) - 1) + spread + np.hypot(now, noise) - now + witness.slack
    shape = was * 2 * np.sin(np.radians(spec.tolerance_deg) / 2) + noise + spread + witness.slack
    return bool(abs(now - was) <= level and _rms(new * (was / now if now else 1) - old) <= shape)
