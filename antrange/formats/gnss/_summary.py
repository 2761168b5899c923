"""What a recording holds, and what is amiss with it."""

from typing import Any

import numpy as np
import pandas as pd

from antrange._core.errors import warn
from antrange.formats.gnss._geodesy import SAME_SITE_M
from antrange.formats.gnss._names import PRIMARY, SYSTEMS, is_semi_codeless
from antrange.formats.gnss._steps import LevelStep, describe_steps, level_steps
from antrange.formats.gnss._table import groups, interval_s, seconds
from antrange.formats.gnss._time import stamp


def signal_rows(table: pd.DataFrame) -> dict[tuple[str, str], Any]:
    """For each system and signal, the positions of its rows."""
    found: dict[tuple[str, str], list[Any]] = {}
    for (satellite, signal), rows in groups(table, "satellite", "signal"):
        found.setdefault((satellite[0], signal), []).append(rows)
    order = sorted(found, key=lambda key: (list(SYSTEMS).index(key[0]), key[1]))
    return {key: np.sort(np.concatenate(found[key])) for key in order}


def signal_summaries(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Counts and the plain mean in dB-Hz of each system's signals."""
    satellite, snr = table["satellite"].cat.codes.to_numpy(), table["snr_dbhz"].to_numpy()
    located = table["elevation_deg"].notna().to_numpy()
    return [
        {
            "system": SYSTEMS[system],
            "signal": signal,
            "satellites": len(np.unique(satellite[rows])),
            "samples": len(rows),
            "samples_with_angles": int(located[rows].sum()),
            "mean_snr_dbhz": float(snr[rows].mean()),
            "semi_codeless": is_semi_codeless(system, signal),
        }
        for (system, signal), rows in signal_rows(table).items()
    ]


def summarise(table: pd.DataFrame) -> dict[str, Any]:
    """A recording's headline figures, flat. Those that it can't support are absent."""
    time, elevation = seconds(table), table["elevation_deg"].dropna()
    summary: dict[str, Any] = {"samples": len(table), "samples_with_angles": len(elevation)}
    summary |= {"satellites": table["satellite"].nunique(), "epochs": len(np.unique(time))}
    if len(table):
        summary |= {"start": stamp(time.min()), "end": stamp(time.max()), "interval_s": interval_s(time)}
        summary["mean_snr_dbhz"] = float(table["snr_dbhz"].mean())
    if len(elevation):
        summary |= {"lowest_elevation_deg": float(elevation.min()), "highest_elevation_deg": float(elevation.max())}
    about = {key: table.attrs[key] for key in ("format", "marker", "receiver", "antenna") if key in table.attrs}
    return summary | about | dict(table.attrs.get("site") or {})


def _main_signals(table: pd.DataFrame) -> pd.DataFrame:
    """Each system's usual signal, else its most recorded: a change in one band only is the satellites' doing."""
    best = {}
    ranked = sorted(
        signal_rows(table).items(), key=lambda item: (item[0][1][1] == PRIMARY[item[0][0]][1], len(item[1]))
    )
    for (system, _), rows in ranked:
        best[system] = rows
    return table.iloc[np.sort(np.concatenate(list(best.values())))]


def review(table: pd.DataFrame, name: str = "the recording") -> list[LevelStep]:
    """Warn of whatever would spoil a pattern made from this recording. The result is its level steps."""
    if not len(table):
        warn(f"{name} holds no SNR: no satellite was tracked, or the receiver left the field empty")
        return []
    if (spread := table.attrs.get("site_spread_m", 0)) > 2 * SAME_SITE_M:
        warn(f"{name} has fixes up to {spread:,.0f} m from their middle: the antenna seems to have moved")
    main = _main_signals(table)
    snr = main["snr_dbhz"].to_numpy()
    if not 15 < (high := np.quantile(snr, 0.9)) < 70:
        warn(f"{name} has strong signals at {high:g}, which hardly looks like dB-Hz")
    steps = level_steps(seconds(main), main["satellite"].cat.codes.to_numpy(), snr, 2.0)
    if steps:
        warn(f"{name} has {describe_steps(steps)}: the receiver's gain or noise changed")
    return steps
