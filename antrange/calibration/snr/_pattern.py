"""An antenna's pattern: its recording less the error function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from antrange._core.errors import InputError, unknown, warn
from antrange._core.units import LIGHT_SPEED_M_S, Floats
from antrange.calibration.snr._bins import against_zenith, bin_width_deg, over_sky, residuals_db
from antrange.calibration.snr._error_function import is_error_function
from antrange.calibration.snr._lock import lost_share
from antrange.calibration.snr._matching import RULES, Match, match
from antrange.calibration.snr._ripple import FEWEST_CYCLES, Ripple, ground_cycles, ground_ripple
from antrange.calibration.snr._signals import Signal, available, choose_carrier, label, located, pairs, warn_of_signals
from antrange.formats.gnss._angles import smoothed
from antrange.formats.gnss._geodesy import SAME_SITE_M, distance_m, site_of
from antrange.formats.gnss._steps import describe_steps, level_steps
from antrange.formats.gnss._summary import signal_rows
from antrange.formats.gnss._table import seconds, tidied
from antrange.pattern._pattern import Pattern

Rule = Literal["auto", "repeat", "arc", "satellite", "pooled"]

# Losing the weakest 5 % of samples that scatter by 1.5 dB raises their mean by 0.16 dB.
_MOST_LOST = 0.05
_MOST_SCATTER_DB = 3.0


@dataclass(frozen=True)
class SkyPattern:
    """The pattern of an antenna whose z points up and whose x points north: θ is the zenith angle.

    `pattern` is the mean over azimuth, and `sky` a grid with NaN where no satellite went (None without azimuths).
    `samples` are the test recording's rows that were used, with `error_db`, `gain_db` and the `rule` that matched
    each. `matching` counts them by signal and rule.
    """

    pattern: Pattern
    sky: Pattern | None
    samples: pd.DataFrame
    matching: pd.DataFrame
    summary: Mapping[str, Any]


def _allowed_rules(matches: Mapping[Signal, Match], rule: Rule) -> dict[Signal, list[int]]:
    """Where most tracks were seen by the reference, looser matches would only add error, and are left out."""
    if rule != "auto":
        return {signal: [RULES.index(rule)] for signal in matches}
    shares = {signal: found.on_track.mean() for signal, found in matches.items()}
    if max(shares.values()) < 0.5:
        if any(system == "G" for system, _ in shares):
            warn(
                "GPS tracks repeat daily, but most of these don't: the recordings are from different sites or hours "
                "of the day, or of different satellites"
            )
        return {signal: [0, 1, 2, 3] for signal in matches}
    for signal, share in shares.items():
        if share < 0.2:
            warn(f"{label(signal)} is left out: only {share:.1%} of its samples lie on tracks that the reference saw")
    return {signal: [0, 1] if share >= 0.2 else [] for signal, share in shares.items()}


def _gains(table: pd.DataFrame, found: Match, rules: list[int]) -> pd.DataFrame:
    error, rule = np.full(len(table), np.nan), np.full(len(table), -1)
    for number in reversed(rules):
        has = np.isfinite(found.error_db[number])
        error[has], rule[has] = found.error_db[number, has], number
    rows = table.assign(error_db=error, gain_db=table["snr_dbhz"] - error, rule=pd.Categorical.from_codes(rule, RULES))
    return rows[rule >= 0]


def _warn_of_matches(matching: pd.DataFrame) -> None:
    used = matching[list(RULES)].sum()
    if share := used["satellite"] / used.sum():
        warn(
            f"{share:.1%} of the samples use the error function of their satellite at that elevation, whatever the "
            "azimuth, so multipath does not cancel in them"
        )
    if share := used["pooled"] / used.sum():
        warn(
            f"{share:.1%} of the samples use the pooled fall-back, the mean error function of all satellites at that "
            "elevation; satellites differ in power by a decibel or more"
        )


def _warn_of_sites(errors: pd.DataFrame, test: pd.DataFrame) -> None:
    first, second = site_of(errors.attrs), site_of(test.attrs)
    if first and second and (apart := distance_m(first, second)) > SAME_SITE_M:
        far = f"{apart:,.0f} m" if apart < 1e4 else f"{apart / 1e3:,.0f} km"
        warn(f"the recordings are from different sites, {far} apart; an error function belongs to one position")
    receivers = [table.attrs.get("receiver") for table in (errors, test)]
    if all(receivers) and receivers[0] != receivers[1]:
        warn(f"the recordings are from different receivers ({' and '.join(receivers)}), whose SNR scales may differ")


def _check_lock(recordings: Mapping[str, list[pd.DataFrame]], theta_deg: Floats, step_deg: float) -> Floats:
    """1 for each bin in which either receiver often lost lock."""
    unreliable = np.zeros(len(theta_deg))
    for name, other, sense in (("reference", "test", "low"), ("test", "reference", "high")):
        lost = lost_share(recordings[name], recordings[other], 90 - theta_deg, max(step_deg, 3.0))
        if (bad := lost > _MOST_LOST).any():
            where = " to ".join(dict.fromkeys(f"{90 - theta:g}°" for theta in theta_deg[bad][[-1, 0]]))
            warn(
                f"loss of lock in the {name} recording: up to {lost.max():.0%} of the samples are missing at {where} "
                f"of elevation, so the gain there is biased {sense}, and is marked unreliable"
            )
        unreliable[bad] = 1
    return unreliable


def _check_residuals(samples: pd.DataFrame, theta_deg: Floats, gain_db: Floats) -> tuple[float, float]:
    """The samples' scatter about the pattern, and the wander of their level from hour to hour."""
    residual = residuals_db(samples, theta_deg, gain_db)
    time, scatter = seconds(samples), float(np.sqrt(np.mean(residual**2)))
    if steps := level_steps(time, samples["satellite"].cat.codes.to_numpy(), residual, 1.0):
        warn(
            f"the calibrated samples have {describe_steps(steps)}, which distorts the pattern; use the time on one side"
        )
    if scatter > _MOST_SCATTER_DB:
        warn(
            f"the samples scatter by {scatter:.1f} dB about the pattern: either the gain varies with azimuth, or "
            "multipath does not cancel, as when the antennas stood at different sites or heights"
        )
    return scatter, float(pd.Series(residual).groupby(time // 3600).transform("median").std(ddof=0))


def _height_m(cycles: float, frequency_hz: float) -> float:
    return round(cycles * LIGHT_SPEED_M_S / frequency_hz / 2, 2)


def _ripple(errors: pd.DataFrame, samples: pd.DataFrame, frequency_hz: float) -> Ripple | None:
    """The error function gives the period, so that a ripple which the reference lacks is the antenna's own."""
    errors = errors[errors["elevation_deg"] >= 5]
    alike = errors["error_db"] - errors.groupby("satellite", observed=True)["error_db"].transform("mean")
    if (cycles := ground_cycles(90 - errors["elevation_deg"].to_numpy(), alike.to_numpy())) is None:
        return None
    ripple = ground_ripple(90 - samples["elevation_deg"].to_numpy(), samples["gain_db"].to_numpy(), cycles)
    if ripple and cycles < FEWEST_CYCLES:
        warn(
            f"the pattern has a ripple of up to {np.abs(ripple.level_db).max():.1f} dB that may come from ground only "
            f"{_height_m(cycles, frequency_hz):.1f} m below; from so low a mount it can't be told from the antenna's "
            "own, and is left in"
        )
        return None
    return ripple


def _describe_ripple(ripple: Ripple, removed_db: pd.Series, frequency_hz: float) -> dict[str, float]:
    height, most = _height_m(ripple.cycles, frequency_hz), float(removed_db.abs().max())
    warn(
        f"both recordings show a reflection from level ground {height:.1f} m below; the ripple that it left, up to "
        f"{most:.1f} dB, was taken off (--keep-ripple leaves it)"
    )
    return {"ground_below_m": height, "ripple_removed_db": most}


def _lowest_deg(tables: Sequence[pd.DataFrame]) -> float:
    return float(min(table["elevation_deg"].min() for table in tables))


def _by_signal(errors: pd.DataFrame, test: pd.DataFrame, signals: Sequence[str]) -> dict[Signal, list[pd.DataFrame]]:
    """For each signal to be used, the error function's rows and the test recording's."""
    test = located(tidied(test), "the test recording")
    held, wanted = available(errors, signals, "the error function"), available(test, signals, "the test recording")
    chosen = pairs(held, wanted, choose_carrier(held, wanted, np.nan))
    warn_of_signals(chosen)
    known_rows, rows = signal_rows(errors), signal_rows(test)
    return {ours: [errors.iloc[known_rows[theirs]], smoothed(test.iloc[rows[ours]])] for ours, theirs in chosen.items()}


def sky_pattern(
    errors: pd.DataFrame,
    test: pd.DataFrame,
    *,
    signals: Sequence[str] = (),
    rule: Rule = "auto",
    bin_deg: float | None = None,
    mask_deg: float = 5.0,
    from_peak: bool = False,
    keep_ripple: bool = False,
) -> SkyPattern:
    """The pattern of the antenna in the `test` recording, on the scale of the error function's known pattern.

    Gain is SNR less the error function, averaged in dB, from `mask_deg` of elevation up. A difference between the
    antennas' amplifiers or cables shifts the whole pattern; `from_peak` makes it relative to its highest bin.
    The ripple of a ground reflection that both recordings show is taken off, with a warning, unless `keep_ripple`.
    """
    if not is_error_function(errors):
        raise InputError("the first table should come from error_function")
    if rule not in ("auto", *RULES):
        raise unknown("rule", rule, ("auto", *RULES))
    if not ((bin_deg is None or 0.1 <= bin_deg <= 30) and 0 <= mask_deg < 90):
        raise InputError("bin_deg should be from 0.1 to 30, and mask_deg from 0 to under 90")
    _warn_of_sites(errors, test)
    whole = _by_signal(errors, test, signals)
    above = {
        signal: rows for signal, (_, table) in whole.items() if len(rows := table[table["elevation_deg"] >= mask_deg])
    }
    if not above:
        raise InputError(f"the test recording has no samples above the mask of {mask_deg:g}°")
    matches = {signal: match(whole[signal][0], table) for signal, table in above.items()}
    gains = {
        signal: _gains(above[signal], matches[signal], rules) for signal, rules in _allowed_rules(matches, rule).items()
    }
    matching = pd.DataFrame(
        {"signal": label(signal), "samples": len(above[signal])}
        | {name: int((rows["rule"] == name).sum()) for name in RULES}
        for signal, rows in gains.items()
    )
    if not (used := [signal for signal, rows in gains.items() if len(rows)]):
        how = "at the same elevation" if rule == "auto" else f"by the rule {rule!r}"
        raise InputError(f"no sample of the test recording matches one of the reference {how}")
    _warn_of_matches(matching)
    samples = pd.concat([gains[signal] for signal in used]).sort_values("time", kind="stable", ignore_index=True)
    recordings = {name: [whole[signal][side] for signal in used] for side, name in enumerate(("reference", "test"))}
    bin_deg = bin_deg or bin_width_deg(samples)
    theta, gain, layers = against_zenith(samples, bin_deg)
    unreliable, ground = _check_lock(recordings, theta, bin_deg), {}
    held = np.interp(90 - samples["elevation_deg"], theta, unreliable) < 0.5
    frequency_hz = errors.attrs["frequency_hz"]
    if not keep_ripple and (ripple := _ripple(pd.concat(recordings["reference"]), samples[held], frequency_hz)):
        samples["ripple_db"] = np.interp(90 - samples["elevation_deg"], ripple.theta_deg, ripple.level_db)
        samples["gain_db"] -= samples["ripple_db"]
        theta, gain, layers = against_zenith(samples, bin_deg)
        doubt = np.interp(theta, ripple.theta_deg, ripple.error_db)
        layers["u_independent_db"] = np.hypot(layers["u_independent_db"], doubt)
        ground = _describe_ripple(ripple, samples["ripple_db"], frequency_hz)
    scatter, wander = _check_residuals(samples, theta, gain)
    layers["unreliable"] = unreliable
    layers["u_common_db"] = np.where(np.isnan(gain), np.nan, np.hypot(wander, errors.attrs["known_uncertainty_db"]))
    peak = float(np.nanmax(gain))
    if from_peak:
        gain, samples["gain_db"] = gain - peak, samples["gain_db"] - peak
        if theta[0] > 10:
            warn(f"no satellite rose above {90 - theta[0]:g}°, so the peak that is 0 dB need not be the boresight's")
    # Against a lossless model's directivity, the test antenna's own losses still count.
    level = "relative" if from_peak else errors.attrs["level"].replace("directivity", "gain")
    offered = sum(len(above[signal]) for signal in used)
    counts = matching[list(RULES)].sum()
    periods = [period for signal in used for period in matches[signal].periods_s] if counts["repeat"] else []
    summary = {
        "signals": ", ".join(map(label, used)),
        "frequency_hz": frequency_hz,
        "samples": len(samples),
        "satellites": samples["satellite"].nunique(),
        "matched_fraction": len(samples) / offered,
        "matched_by": ", ".join(f"{name} {count / offered:.1%}" for name, count in counts.items() if count),
        **({"repeat_s": round(float(np.median(periods)), 1)} if periods else {}),
        "bin_deg": bin_deg,
        **ground,
        "scatter_db": scatter,
        "peak_db": float(np.nanmax(gain)),
        "lowest_elevation_deg": _lowest_deg(recordings["test"]),
        "highest_elevation_deg": float(samples["elevation_deg"].max()),
        "reference_lowest_elevation_deg": _lowest_deg(recordings["reference"]),
    }
    cut = Pattern.from_db(
        frequency_hz, theta, 0, gain, level=level, polarisation="rhcp", layers=layers, meta={"azimuth_averaged": True}
    )
    return SkyPattern(cut, over_sky(samples, cut), samples, matching, summary)
