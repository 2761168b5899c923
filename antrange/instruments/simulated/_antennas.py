"""Antennas as the virtual range sees them: fields against direction and frequency."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from antrange._core.errors import InputError
from antrange._core.units import Array, Complexes, Floats, hertz
from antrange.instruments.simulated._spec import HornSpec, curve_db
from antrange.pattern._pattern import Pattern
from antrange.pattern._polarisation import PAIRS

# (θ[n] in [0, 180], φ[n], frequency[f]) -> Eθ and Eφ that broadcast to (f, n). The squared field is the gain.
Field = Callable[[Floats, Floats, Floats], tuple[ArrayLike, ArrayLike]]

_MAX_LINE_SAMPLES = 1_000_000
_LINES_KEPT = 8


def evaluate(field: Field, theta_deg: Floats, phi_deg: Floats, frequency_hz: Floats) -> Complexes:
    """Both components, of shape (2, direction, frequency)."""
    both = np.empty((2, len(theta_deg), len(frequency_hz)), dtype=complex)
    for part, values in zip(both, field(theta_deg, phi_deg, frequency_hz), strict=True):
        part.T[...] = values
    return both


def horn_field(horn: HornSpec) -> Field:
    """A Huygens-like beam, cos^n(θ/2) in field, whose directivity n + 1 is the horn's gain."""

    def field(theta_deg: Floats, phi_deg: Floats, frequency_hz: Floats) -> tuple[Floats, Floats]:
        gain = 10 ** (curve_db("horn.gain_db", horn.gain_db, frequency_hz)[:, None] / 10)
        beam = np.sqrt(gain) * np.abs(np.cos(np.radians(theta_deg) / 2)) ** np.maximum(gain - 1, 0)
        return beam * np.cos(np.radians(phi_deg)), -beam * np.sin(np.radians(phi_deg))

    return field


def pattern_field(pattern: Pattern) -> Field:
    """A pattern's field, with its levels taken as dBi.

    What the pattern doesn't hold is taken as zero: phases, and the other polarisation. A lone total lies along θ,
    and a dominant hand is right-handed. One frequency stands for all; between several the field is interpolated.
    """
    if pattern.level == "phase":
        raise InputError("a pattern of phase alone can't stand on the virtual range")
    held = {name: values + 0j for name, values in pattern.fields.items()}
    pair = next((pair for pair in PAIRS if held.keys() & pair), ("total", "phi"))
    names = {"total": PAIRS[0], "dominant": ("rhcp", "lhcp")}.get(pair[0], pair)
    blank = 0 * next(iter(held.values()))
    vector = pattern.replace(
        fields={new: held.get(old, blank) for new, old in zip(names, pair, strict=True)}, layers={}
    )
    known = vector.frequency_hz

    def field(theta_deg: Floats, phi_deg: Floats, frequency_hz: Floats) -> tuple[Array, Array]:
        fields = vector.sample(theta_deg, phi_deg)
        if len(known) == 1:
            return fields["theta"], fields["phi"]
        if frequency_hz.min() < 0.995 * known[0] or frequency_hz.max() > 1.005 * known[-1]:
            raise InputError(f"the antenna's pattern covers only {hertz(known[0])} to {hertz(known[-1])}")
        place = np.interp(frequency_hz, known, np.arange(len(known)))
        below, above, share = np.floor(place).astype(int), np.ceil(place).astype(int), (place % 1)[:, None]
        e_theta, e_phi = (fields[name][below] * (1 - share) + fields[name][above] * share for name in PAIRS[0])
        return e_theta, e_phi

    return field


class LineCache:
    """A field at one direction after another, as a scan asks for it.

    A call to a model costs about the same for one direction as for hundreds. So once two directions share θ or φ,
    the whole line through them is computed, in steps of one degree. Nothing is interpolated.
    """

    def __init__(self, field: Field, frequency_hz: Floats) -> None:
        self._field = field
        self._frequency_hz = frequency_hz
        self._lines: dict[tuple[int, float, float], Complexes | None] = {}
        self._last: dict[tuple[float, float], Complexes] = {}

    def at(self, theta_deg: float, phi_deg: float) -> Complexes:
        """Both components, of shape (2, 1, frequency)."""
        direction = (round(theta_deg, 9), round(phi_deg, 9) % 360)
        if direction not in self._last:
            self._last = {direction: self._looked_up(direction)}
        return self._last[direction]

    def _looked_up(self, direction: tuple[float, float]) -> Complexes:
        keys = [(along, direction[1 - along], round(direction[along] % 1, 9)) for along in (0, 1)]
        seen = [key for key in keys if key in self._lines]
        if seen and 360 * len(self._frequency_hz) <= _MAX_LINE_SAMPLES:
            key = max(seen, key=lambda key: self._lines[key] is not None)
            along, fixed, first = key
            line = self._lines.pop(key)
            if line is None:
                steps = np.arange(first, 360 if along else 180 + 1e-9)
                rest = np.full(len(steps), fixed)
                line = evaluate(self._field, rest if along else steps, steps if along else rest, self._frequency_hz)
            self._lines[key] = line
            return line[:, int(direction[along]), None]
        self._lines.update(dict.fromkeys(keys))
        while len(self._lines) > _LINES_KEPT:
            del self._lines[next(iter(self._lines))]
        return evaluate(self._field, np.array(direction[:1]), np.array(direction[1:]), self._frequency_hz)
