"""Seeded families of rotating-linear traces, made from the two circular fields and a spinning linear source."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Trace:
    angle_deg: np.ndarray
    level_db: np.ndarray
    gain_dbic: np.ndarray
    axial_ratio_db: np.ndarray
    source_deg: np.ndarray
    period_deg: float

    @property
    def inner(self):
        """All but a ripple and a half at each end."""
        margin = 1.5 * self.period_deg
        return (self.angle_deg > self.angle_deg.min() + margin) & (self.angle_deg < self.angle_deg.max() - margin)


def wander(rng, angle, shortest_deg, waves=4):
    """A smooth random curve between -1 and 1."""
    periods = shortest_deg * rng.uniform(1, 5, waves)
    curve = (np.sin(2 * np.pi * angle[:, None] / periods + rng.uniform(0, 7, waves)) * periods).sum(axis=1)
    return curve / np.abs(curve).max()


def make(
    seed,
    *,
    shape="beam",
    ratio_db=(0.5, 12),
    period_deg=None,
    samples=None,
    unsteady=0.2,
    wobble_cycles=8,
    walk=0.0,
    chirp=0.0,
    noise_db=0.1,
    floor_db=-300,
    tilt_deg=60,
    angles="even",
    span_deg=None,
):
    """`period_deg` is that of the ripple, and `samples` the readings in one period."""
    rng = np.random.default_rng(seed)
    period = period_deg or rng.uniform(2, 6)
    half = (span_deg or rng.choice([180, 360])) / 2
    step = period / (samples or rng.uniform(10, 40))
    fine = np.arange(-half, half + step / 2, step)
    angle = {
        "even": fine,
        "jitter": fine + rng.uniform(-0.45, 0.45, len(fine)) * step,
        "random": np.sort(rng.uniform(-half, half, len(fine))),
        "gaps": fine[(np.abs(fine - 20) > 2 * period) & (rng.random(len(fine)) > 0.1)],
    }[angles]
    off = np.radians(angle - rng.uniform(-30, 30))
    field = {
        "beam": 10 ** (rng.uniform(4, 12) * (np.cos(off) - 1) / 20),
        "ripply": 10 ** ((8 * (np.cos(off) - 1) + 2 * wander(rng, angle, 8 * period)) / 20),
        "steep": 10 ** (-40 * (off / np.radians(half)) ** 2 / 20),
        "lobes": np.abs(np.sinc(np.degrees(off) / (9 * period)) + 0.04j),
        "nulls": np.abs(np.sinc(np.degrees(off) / (9 * period))),
        "corners": 10 ** (-np.minimum(12 * (np.degrees(off) / 40) ** 2, 20) / 20),
        "double null": (np.degrees(off) / 60) ** 2 / (1 + (np.degrees(off) / 60) ** 2) + 1e-3,
        "flat": np.ones_like(off),
    }[shape] * 10 ** (rng.uniform(-5, 15) / 20)
    swing = wander(rng, angle, 14 * period)
    swing = (swing - swing.min()) / np.ptp(swing)
    if ratio_db == "both hands":
        other = 0.2 + 1.3 * swing
    elif ratio_db == "through circular":
        other = 0.9 * swing - 0.35
    elif ratio_db == "partly circular":
        other = 0.59 * np.clip(2 * swing - 1, 0, 1) ** 2
    else:
        minor = 10 ** (-(ratio_db[0] + (ratio_db[1] - ratio_db[0]) * swing) / 20)
        other = (1 - minor) / (1 + minor)
    rate = (1 + unsteady * wander(rng, fine, wobble_cycles * period)) * (1 + chirp * fine / half)
    turned = np.cumsum(rate * step / period * 180 + walk * rng.normal(size=len(fine)) * np.sqrt(step / period))
    source = rng.choice([-1, 1]) * np.interp(angle, fine, turned) + rng.uniform(0, 180)
    between = np.radians(source - tilt_deg * wander(rng, angle, 20 * period))
    voltage = field * (np.exp(1j * between) + other * np.exp(-1j * between)) / np.sqrt(2)
    voltage += field.max() * 10 ** (floor_db / 20) * (rng.normal(size=(len(angle), 2)) @ [1, 1j]) / np.sqrt(2)
    level = 20 * np.log10(np.abs(voltage)) + noise_db * rng.normal(size=len(angle))
    other = np.abs(other)
    with np.errstate(divide="ignore"):
        ratio = 20 * np.log10((1 + other) / np.abs(1 - other))
    return Trace(angle, level, 20 * np.log10(field * np.maximum(1, other)), ratio, source, period)


FAMILIES = {
    "plain": {},
    "steady": {"unsteady": 0, "tilt_deg": 0},
    "very unsteady": {"unsteady": 0.45, "wobble_cycles": 5},
    "random walk": {"walk": 3.0},
    "speeding up": {"chirp": 0.5, "samples": 24},
    "six samples": {"samples": 6.1},
    "four samples": {"samples": 4.2, "unsteady": 0.15},
    "dense": {"samples": 150, "span_deg": 180},
    "slow": {"period_deg": 10, "span_deg": 180},
    "fast": {"period_deg": 0.8, "samples": 10},
    "jittered angles": {"angles": "jitter"},
    "random angles": {"angles": "random"},
    "missing readings": {"angles": "gaps"},
    "circular": {"ratio_db": (0, 0)},
    "faint ripple": {"ratio_db": (0.2, 0.6), "shape": "ripply"},
    "partly circular": {"ratio_db": "partly circular"},
    "through circular": {"ratio_db": "through circular"},
    "always 12 dB": {"ratio_db": (12, 12)},
    "ripply": {"shape": "ripply"},
    "steep": {"shape": "steep"},
    "lobes": {"shape": "lobes"},
    "lobes, faint ripple": {"shape": "lobes", "ratio_db": (0.3, 1.5)},
    "nulls": {"shape": "nulls"},
    "corners": {"shape": "corners"},
    "double null": {"shape": "double null"},
    "noise floor": {"shape": "steep", "floor_db": -65},
    "noise-free": {"noise_db": 0, "shape": "ripply"},
    "up to 30 dB": {"ratio_db": (3, 30)},
    "both hands": {"ratio_db": "both hands"},
    "linear": {"ratio_db": (200, 200)},
}
