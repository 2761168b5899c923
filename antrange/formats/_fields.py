"""What the solvers' formats share: r·E in volts, even grids, and both components with their phases."""

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import FREE_SPACE_OHM, Floats, to_db
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.pattern._metrics import single
from antrange.pattern._pattern import Level, Pattern
from antrange.pattern._polarisation import PAIRS
from antrange.pattern._quadrature import mean_power

# Gain is 4π U / P, and U = |rE|² / 2η for peak volts.
WATTS_PER_VOLT2 = 4 * np.pi / (2 * FREE_SPACE_OHM)


def from_volts(pattern: Pattern, power_w: Floats | float | None, level: Level | None) -> Pattern:
    """A pattern of r·E in peak volts, referred to a power. With none, the integral over a whole sphere serves."""
    radiated = mean_power(pattern) * WATTS_PER_VOLT2
    meta = {**pattern.meta, "peak_dbv": to_db(np.abs(pattern.field("total")).max(axis=(1, 2))).tolist()}
    if whole := bool((radiated > 0).all()):
        meta["radiated_power_w"] = radiated.tolist()
    pattern = pattern.replace(meta=meta)
    if level in ("relative", "phase") or (power_w is None and not whole):
        return pattern
    if power_w is None:
        power_w, level = radiated, "directivity"
    return pattern.scaled(10 * np.log10(WATTS_PER_VOLT2 / np.asarray(power_w)), level)


def to_volts(pattern: Pattern, power_w: float) -> Pattern:
    """The inverse of `from_volts`. A relative pattern keeps its numbers."""
    return pattern.scaled(10 * np.log10(power_w / WATTS_PER_VOLT2)) if pattern.is_absolute else pattern


def if_plausible(pattern: Pattern, file: File, options: ReadOptions) -> Pattern:
    """A pattern that is gain only by its format's convention; relative, if its power shows that it isn't."""
    mean = mean_power(single(pattern, None))[0] if pattern.is_absolute and not options.level else np.nan
    if not (mean > 1.26 or mean < 0.01):
        return pattern
    warn(f"{file.name}: as gain it would have an efficiency of {mean:.3g}, so it was read as relative; see --level")
    return pattern.replace(level="relative")


def basis(pattern: Pattern) -> tuple[str, ...]:
    """The pair of components, if any, from which Eθ and Eφ would follow once phases were given."""
    return next((pair for pair in PAIRS[:3] if pattern.fields.keys() >= set(pair) or pattern.polarisation in pair), ())


def as_vector(pattern: Pattern) -> Pattern:
    """The pattern with Eθ and Eφ everywhere, for formats that can't leave anything unknown."""
    if any(np.isnan(values).any() for values in pattern.fields.values()):
        raise InputError(
            "the format can't mark unmeasured directions; leave them out with --theta and --phi, or use CSV"
        )
    if pattern.is_vector:
        return pattern
    held = pattern.fields
    if pair := basis(pattern):
        fields = {name: held.get(name, np.zeros(pattern.shape)) + 0j for name in pair}
    else:
        fields = {"theta": pattern.field() + 0j, "phi": np.zeros(pattern.shape, complex)}
    warn(
        f"the format needs both polarisations with their phases, and the pattern has only {' and '.join(held)}: "
        "what is unknown was written as zero, so trust only the level"
    )
    return pattern.replace(fields=fields, polarisation=None)


def even_step(angle_deg: Floats, name: str) -> float:
    """The step of an axis that the format stores as a start, a step and a count."""
    step = float(np.ptp(angle_deg)) / max(1, len(angle_deg) - 1)
    if not np.allclose(angle_deg, angle_deg[0] + step * np.arange(len(angle_deg)), rtol=0, atol=1e-4):
        raise InputError(f"the format needs even steps of {name}; resample with --{name} A:B:STEP")
    return step


def needs_frequency(pattern: Pattern) -> None:
    """Refuse a pattern whose frequency is unstated."""
    if np.isnan(pattern.frequency_hz[0]):
        raise InputError("the format needs the frequency; state it with --frequency HZ")
