"""Which of the measurement's frequencies meet which of the theory's."""

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats, Ints, hertz
from antrange.comparison._settings import Settings
from antrange.comparison._theory import Theory, at_indices
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern

# Two files' frequencies this close are the same one.
_SAME = 5e-3
# A measurement further than this factor from a model's frequency is taken to be of a scale model.
_SCALE_MODEL = 1.5


def band(frequency_hz: Floats) -> str:
    """Frequencies as people read them."""
    if len(frequency_hz) == 1:
        return hertz(frequency_hz[0])
    return f"{len(frequency_hz)} frequencies from {hertz(frequency_hz[0])} to {hertz(frequency_hz[-1])}"


def is_gain_table(pattern: Pattern) -> bool:
    """Whether the pattern is one direction against frequency."""
    return pattern.shape[1:] == (1, 1)


def _nearest(held_hz: Floats, wanted_hz: Floats) -> Ints:
    return np.asarray(np.searchsorted((held_hz[1:] + held_hz[:-1]) / 2, wanted_hz))


def usable(measured: Pattern) -> Pattern:
    """The measurement without the frequencies at which it has no reliable sample."""
    known = np.abs(measured.field()) > 0
    if not known.any():
        raise InputError("the measurement holds no readings")
    reliable = (known & ~(measured.layers.get("unreliable", np.zeros(1)) > 0)).any(axis=(1, 2))
    if not reliable.any():
        warn("every sample of the measurement is marked unreliable; all are used as they are")
        layers = {name: values for name, values in measured.layers.items() if name != "unreliable"}
        return usable(measured.replace(layers=layers))
    if not reliable.all():
        warn(f"left out, for want of a reliable sample: {band(measured.frequency_hz[~reliable])}")
    return measured if reliable.all() else at_indices(measured, reliable)


def match(measured: Pattern, theory: Model | Pattern, settings: Settings) -> tuple[Pattern, Theory]:
    """The measurement at the frequencies to compare, and the theory at those."""
    if isinstance(theory, Model):
        return _with_model(measured, theory, settings)
    ours, theirs = measured.frequency_hz, theory.frequency_hz * (settings.scale or 1)
    if np.isnan(ours[0]) or np.isnan(theirs[0]):
        chosen = np.array([(len(ours) - 1) // 2]), np.array([(len(theirs) - 1) // 2])
        if len(ours) * len(theirs) > 1:
            middle = hertz(np.fmax(ours[chosen[0]], theirs[chosen[1]])[0])
            warn(f"one side states no frequency, so the other is taken at {middle}; --frequency chooses")
    elif is_gain_table(measured) and len(theirs) > 1:
        return _interpolated(measured, theory.replace(frequency_hz=theirs))
    else:
        chosen = _common(ours, theirs)
    measured, theory = at_indices(measured, chosen[0]), at_indices(theory, chosen[1])
    if np.isnan(ours[0]):
        measured = measured.replace(frequency_hz=theirs[chosen[1]])
    return measured, Theory(theory, measured.frequency_hz)


def _common(ours: Floats, theirs: Floats) -> tuple[Ints, Ints]:
    partner = _nearest(theirs, ours)
    apart = np.abs(np.log(theirs[partner] / ours))
    mutual = np.flatnonzero((_nearest(ours, theirs)[partner] == np.arange(len(ours))) & (apart <= _SAME))
    if len(mutual) == 0:
        mutual = np.array([np.argmin(apart)])
        warn(
            f"the two share no frequency: the measurement at {band(ours[mutual])} is compared with the theory at "
            f"{band(theirs[partner[mutual]])}, as for a scale model"
        )
    elif len(mutual) < len(ours):
        warn(f"the measurement holds {band(ours)}; it is compared where the theory has values, at {band(ours[mutual])}")
    return mutual, partner[mutual]


def _interpolated(measured: Pattern, theory: Pattern) -> tuple[Pattern, Theory]:
    held = theory.frequency_hz
    inside = (measured.frequency_hz >= held[0] * (1 - 1e-9)) & (measured.frequency_hz <= held[-1] * (1 + 1e-9))
    if not inside.any():
        raise InputError(f"the measurement ({band(measured.frequency_hz)}) lies outside the theory ({band(held)})")
    measured = at_indices(measured, inside)
    below = np.clip(np.searchsorted(held, measured.frequency_hz) - 1, 0, len(held) - 2)
    part = ((measured.frequency_hz - held[below]) / np.diff(held)[below])[:, None, None]
    sizes = {name: np.abs(theory.field(name)) for name in theory.components}
    fields = {name: np.abs(size[below] * (1 - part) + size[below + 1] * part) for name, size in sizes.items()}
    theory = theory.replace(frequency_hz=measured.frequency_hz, fields=fields, layers={})
    return measured, Theory(theory, measured.frequency_hz)


def _with_model(measured: Pattern, model: Model, settings: Settings) -> tuple[Pattern, Theory]:
    held, scale = measured.frequency_hz, settings.scale or 1.0
    if np.isnan(held[0]):
        measured = measured.replace(frequency_hz=model.frequency_hz * scale)
        return measured, Theory(model, measured.frequency_hz)
    nearest = _nearest(held, np.array([model.frequency_hz * scale]))
    ratio = float(held[nearest[0]] / model.frequency_hz)
    is_scaled = settings.scale is None and not 1 / _SCALE_MODEL <= ratio <= _SCALE_MODEL
    if is_scaled and len(held) > 1:
        nearest = np.array([(len(held) - 1) // 2])
    if is_scaled:
        scale = float(held[nearest[0]] / model.frequency_hz)
        warn(
            f"the measurement at {band(held[nearest])} is taken as a scale model of the spec at "
            f"{hertz(model.frequency_hz)}; --scale 1 computes the spec at the measured frequency instead"
        )
    if not (settings.all_frequencies or is_gain_table(measured)):
        measured = at_indices(measured, nearest)
    wanted = measured.frequency_hz / scale
    # Rounding in a file must not cost a second solution.
    own = np.abs(wanted / model.frequency_hz - 1) < 1e-9
    model_hz = None if own.all() else np.where(own, model.frequency_hz, wanted)
    return measured, Theory(model, measured.frequency_hz, model_hz)
