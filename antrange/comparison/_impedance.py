"""The comparison of a measured reflection with a model's or another network's."""

from typing import TYPE_CHECKING, Any

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Complexes, Floats, hertz, to_db
from antrange.comparison._figures import side_by_side
from antrange.comparison._frequencies import band
from antrange.comparison._limits import Limits
from antrange.comparison._outcome import Outcome
from antrange.comparison._settings import Settings
from antrange.models._base import Model
from antrange.models._impedance import bandwidth

if TYPE_CHECKING:
    from skrf import Network

_FOR_PATTERNS = ("within_db", "align", "component", "theta_deg", "phi_deg")


def is_network(data: Any) -> bool:
    return type(data).__name__ == "Network"


def first_port(network: "Network", side: str) -> "Network":
    if network.nports > 1:
        warn(f"the {side} has {network.nports} ports; S11 is compared")
    return network.s11


def check_settings(settings: Settings) -> None:
    for key in _FOR_PATTERNS:
        if getattr(settings, key):
            raise InputError(f"{key}: applies to patterns, not to an impedance")


def _ohms(network: "Network") -> Complexes:
    reflection, reference = network.s[:, 0, 0], network.z0[:, 0]
    # An open circuit is given a finite impedance.
    return np.asarray(reference * (1 + reflection) / np.where(reflection == 1, 1e-12, 1 - reflection))


def theory_reflection(
    theory: "Model | Network", frequency_hz: Floats, reference_ohm: Complexes, scale: float
) -> Complexes:
    """The theory's reflection against the measurement's reference impedance; NaN outside its band."""
    wanted = frequency_hz / scale
    network = theory.network(wanted) if isinstance(theory, Model) else theory
    held = network.f
    inside = (wanted >= held[0] * (1 - 1e-9)) & (wanted <= held[-1] * (1 + 1e-9))
    if not inside.any():
        raise InputError(f"the measurement ({band(frequency_hz)}) lies outside the theory ({band(held)})")
    reflection, reference = (np.interp(wanted, held, values) for values in (network.s[:, 0, 0], network.z0[:, 0]))
    step = (reference_ohm - reference) / (reference_ohm + reference)
    return np.where(inside, (reflection - step) / (1 - step * reflection), np.nan)


def _match(network: "Network") -> dict[str, float | None]:
    """The best match, and the width of the band round it that is under -10 dB, if both its edges were seen."""
    level, matched = np.maximum(to_db(network.s[:, 0, 0]), -300), bandwidth(network)
    width = matched.high_hz - matched.low_hz if matched and matched.low_hz and matched.high_hz else None
    return {
        "best_match_hz": float(network.f[level.argmin()]),
        "best_match_db": float(level.min()),
        "bandwidth_hz": width,
    }


def compare_impedances(
    measured: "Network", theory: "Model | Network", settings: Settings, limits: Limits | None = None
) -> Outcome:
    """Residuals of |S11| in dB, with both sides raised to `range_db` under total reflection."""
    import pandas as pd
    from skrf import Network

    check_settings(settings)
    measured = first_port(measured, "measurement")
    theory = theory if isinstance(theory, Model) else first_port(theory, "theory")
    reflection = theory_reflection(theory, measured.f, measured.z0[:, 0], settings.scale or 1)
    known = ~np.isnan(reflection) & ~np.isnan(measured.s[:, 0, 0])
    if not known.any():
        raise InputError("the measurement holds no readings within the theory's band")
    if not known.all():
        warn(f"the two overlap at {band(measured.f[known])} only, of {band(measured.f)}")
    measured, reflection = measured[known], reflection[known]
    model = Network(frequency=measured.frequency, s=reflection, z0=measured.z0, name=theory.name)
    frequency, ohms = measured.f, (_ohms(measured), _ohms(model))
    ours, theirs = (np.maximum(to_db(side.s[:, 0, 0]), -300) for side in (measured, model))
    difference = np.maximum(ours, -settings.range_db) - np.maximum(theirs, -settings.range_db)
    found = {
        "rms_db": float(np.sqrt(np.mean(difference**2))),
        "max_db": float(np.abs(difference).max()),
        "offset_db": 0.0,
        "samples": len(frequency),
        "bias_db": float(difference.mean()),
        "reflection_rms": float(np.sqrt(np.mean(np.abs(measured.s[:, 0, 0] - reflection) ** 2))),
        "impedance_rms_ohm": float(np.sqrt(np.mean(np.abs(ohms[0] - ohms[1]) ** 2))),
    }
    columns = {"frequency_hz": frequency, "measured_db": ours, "theory_db": theirs, "residual_db": difference}
    for side, values in zip(("measured", "theory"), ohms, strict=True):
        columns |= {f"{side}_re_ohm": values.real, f"{side}_im_ohm": values.imag}
    findings = [
        f"The reflections differ by {found['rms_db']:.2f} dB rms at {band(frequency)}, and as complex numbers by "
        f"{found['reflection_rms']:.3f} rms.",
        *_shift(frequency, ours, theirs),
        *_line(frequency, measured.s[:, 0, 0], reflection, found["reflection_rms"]),
    ]
    metrics = side_by_side(_match(measured), _match(model))
    items = {"data": pd.DataFrame(columns), "measured": measured, "theory": model, "metrics": metrics}
    return Outcome("impedance", found, findings, items).judged(limits)


def _shift(frequency_hz: Floats, ours: Floats, theirs: Floats) -> list[str]:
    best = np.argmin(ours), np.argmin(theirs)
    if not all(0 < index < len(ours) - 1 for index in best):
        return []
    here, there = frequency_hz[best[0]], frequency_hz[best[1]]
    return [
        f"The best match is {ours[best[0]]:.1f} dB at {hertz(here)}, against {theirs[best[1]]:.1f} dB at "
        f"{hertz(there)} "
        f"in theory: {here / there - 1:+.1%} in frequency."
    ]


def _line(frequency_hz: Floats, ours: Complexes, theirs: Complexes, now: float) -> list[str]:
    """Whether a length of line between the reference plane and the antenna explains the complex difference."""
    product = ours * theirs.conj()
    if len(frequency_hz) < 5 or now < 0.03 or not np.abs(product).all():
        return []
    slope, start = np.polyfit(
        frequency_hz - frequency_hz[0], np.unwrap(np.angle(product)), 1, w=np.sqrt(np.abs(product))
    )
    then = np.sqrt(
        np.mean(np.abs(ours - theirs * np.exp(1j * (start + slope * (frequency_hz - frequency_hz[0])))) ** 2)
    )
    if then > now / 2:
        return []
    return [
        f"The reference plane looks displaced: a line of {-slope / (4 * np.pi) * 1e9:.3g} ns, one way, would leave a "
        f"complex difference of {then:.3f} rms. It was not removed."
    ]
