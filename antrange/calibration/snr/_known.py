"""The reference antenna's gain towards the satellites."""

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Floats, hertz, to_db, wrap_deg
from antrange.calibration.snr._signals import BAND
from antrange.formats.gnss._geodesy import pattern_angles
from antrange.pattern._pattern import Pattern

# A table is not interpolated over a wider hole, and is held this far past its ends.
_WIDEST_STEP_DEG, _REACH_DEG = 45.0, 1.0


def known_part(known: Pattern, carrier: float) -> Pattern:
    """The magnitude that answers to the satellites' right-hand waves, at the frequency nearest the carrier."""
    if known.level == "phase":
        raise InputError("the known pattern has phases only")
    if len(known.theta_deg) == 1:
        raise InputError("the known pattern should be gain against zenith angle, but has only one θ")
    if known.polarisation in ("lhcp", "opposite") and not {"rhcp", "dominant"} & set(known.components):
        raise InputError("the known pattern is the left-hand (LHCP) gain, but satellites send right-hand (RHCP) waves")
    if np.isfinite(known.frequency_hz[0]):
        known = known.at_frequency(known.frequency_hz[np.argmin(np.abs(known.frequency_hz - carrier))])
        if abs(known.frequency_hz[0] / carrier - 1) > BAND:
            warn(f"the known pattern is for {hertz(known.frequency_hz[0])}, but the signal is at {hertz(carrier)}")
    part = next((name for name in ("rhcp", "dominant", "total") if name in known.components), known.polarisation)
    if part not in ("rhcp", "dominant", "total"):
        warn(f"the known pattern has only its {part} component, which is taken for its RHCP gain")
    field = np.abs(known.field(part))
    if "lhcp" in known.components and np.nansum(np.abs(known.field("lhcp"))) > 2 * np.nansum(field):
        warn("the known antenna is left-handed; its weak RHCP part is used, since that is what satellites send")
    return known.replace(fields={"rhcp": field}, polarisation=None)


def _along(angle_deg: Floats, level_db: Floats, theta_deg: Floats) -> Floats:
    """Linear in dB, since published tables are coarse and uneven."""
    held = ~np.isnan(level_db)
    angle, index = np.unique(angle_deg[held], return_inverse=True)
    if len(angle) < 2:
        return np.full(len(theta_deg), np.nan)
    level = np.bincount(index, level_db[held].clip(-300)) / np.bincount(index)
    above = np.searchsorted(angle, theta_deg).clip(1, len(angle) - 1)
    apart = np.minimum(np.abs(theta_deg - angle[above]), np.abs(theta_deg - angle[above - 1]))
    inside = (theta_deg > angle[0]) & (theta_deg < angle[-1]) & (np.diff(angle)[above - 1] <= _WIDEST_STEP_DEG)
    # A cut that starts a little off the zenith is level there.
    inside |= (theta_deg < angle[0]) & (angle[0] <= 5)
    return np.where(inside | (apart <= _REACH_DEG), np.interp(theta_deg, angle, level), np.nan)


def _cut_db(angle_deg: Floats, level_db: Floats, theta_deg: Floats) -> tuple[Floats, Floats]:
    """The half of a cut at positive θ, and the other."""
    signed = np.where(angle_deg == 180, 180, wrap_deg(angle_deg))
    return _along(signed, level_db, theta_deg), _along(-signed, level_db, theta_deg)


def known_gain_db(known: Pattern, azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """The gain of a `known_part` whose z points up and x north; NaN where it has none, or a null.

    A cut stands for every azimuth, by its half at positive θ. So does a grid's mean, where it has a hole.
    """
    theta, phi = pattern_angles(azimuth_deg, elevation_deg)
    levels = known.gain_db[0]
    gain = np.full(len(theta), np.nan)
    if known.is_cut:
        near, far = _cut_db(known.theta_deg, levels[:, 0], theta)
        gain = np.where(np.isnan(near), far, near)
        if (apart := np.nan_to_num(np.abs(near - far))[(theta < 80) & (np.fmin(near, far) > -200)]).max(initial=0) > 1:
            warn(f"the halves of the known cut differ by up to {apart.max():.1f} dB; that at positive θ is used")
    else:
        aimed = np.isfinite(phi)
        gain[aimed] = to_db(known.sample(theta[aimed], phi[aimed])[known.polarisation][0])
        if (holes := np.isnan(gain)).any():
            folded = np.abs(wrap_deg(known.theta_deg)).repeat(levels.shape[1])
            gain[holes] = _along(folded, levels.ravel(), theta[holes])
    return np.where(gain > np.nanmax(gain, initial=-300) - 50, gain, np.nan)
