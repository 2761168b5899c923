"""Figures and report sections of GNSS recordings, error functions and the patterns made from them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from antrange._core.errors import InputError
from antrange._core.units import hertz
from antrange.db._records import Run
from antrange.formats.gnss._names import SYSTEMS, is_semi_codeless
from antrange.formats.gnss._summary import signal_rows, signal_summaries, summarise
from antrange.formats.gnss._table import seconds, tidied
from antrange.formats.gnss._time import stamp
from antrange.pattern._pattern import Pattern
from antrange.report._cells import frame_table, summary_table
from antrange.report._document import Block, Plot, Section
from antrange.report._style import COLOURS, SEQUENTIAL, axes, legend

_MOST_POINTS = 12_000
_LABELS = {"snr_dbhz": "SNR (dB-Hz)", "error_db": "Error function (dB)", "gain_db": "Gain (dB)"}


def _one_signal(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows of the open signal with the most angles, and its name. Signals differ too much to share a scale."""
    if not len(table):
        raise InputError("the recording holds no samples")
    located = table["elevation_deg"].notna().to_numpy()
    found = signal_rows(table.astype({"satellite": "category"}))
    key = max(found, key=lambda k: (not is_semi_codeless(*k), k[0] != "S", located[found[k]].sum(), len(found[k])))
    return table.iloc[found[key]], f"{SYSTEMS[key[0]]} {key[1]}"


def _thinned(table: pd.DataFrame) -> pd.DataFrame:
    """Every so many of each satellite's samples."""
    return table.sort_values("satellite", kind="stable").iloc[:: len(table) // _MOST_POINTS + 1]


def _sky_axes(ax: Axes | None) -> Any:
    plot = axes(ax, "polar")
    if plot.name != "polar":
        raise InputError('a sky plot needs axes made with projection="polar"')
    plot.set_theta_zero_location("N")
    plot.set_theta_direction(-1)
    plot.set_thetagrids(range(0, 360, 90), list("NESW"))
    plot.set_rgrids([30, 60], ["60°", "30°"], angle=0, fontsize="small", ha="center")
    plot.set_ylim(0, 90)
    plot.tick_params(axis="x", pad=-2)
    return plot


def _colour_bar(plot: Any, drawn: Any, text: str) -> None:
    plot.figure.colorbar(drawn, ax=plot, label=text, location="left", shrink=0.75, pad=0.05)


def plot_sky(table: pd.DataFrame, ax: Axes | None = None, *, column: str = "snr_dbhz") -> Axes:
    """The satellites' tracks, north up and east right, coloured by a column of the table's main signal."""
    rows, name = _one_signal(table)
    rows = _thinned(rows.dropna(subset=["azimuth_deg", "elevation_deg"]))
    if not len(rows):
        raise InputError("the recording has no azimuths and elevations")
    plot = _sky_axes(ax)
    low, high = rows[column].quantile([0.01, 0.99])
    place = np.radians(rows["azimuth_deg"]), 90 - rows["elevation_deg"]
    dots = plot.scatter(*place, c=rows[column], s=2.5, lw=0, cmap=SEQUENTIAL, vmin=low, vmax=high, rasterized=True)
    _colour_bar(plot, dots, f"{_LABELS.get(column, column)}, {name}")
    result: Axes = plot
    return result


def plot_snr(table: pd.DataFrame, ax: Axes | None = None, *, column: str = "snr_dbhz", by_time: bool = False) -> Axes:
    """A column of the table's main signal against elevation or time: the samples and their mean.

    With `column="error_db"` it draws an error function.
    """
    rows, name = _one_signal(table)
    plot: Axes = axes(ax)
    time = seconds(rows)
    rows = rows.assign(x=(time - time.min()) / 3600 if by_time else rows["elevation_deg"]).dropna(subset=["x"])
    step = max(float(np.ptp(time)), 96.0) / 3600 / 96 if by_time else 1.0
    shown = _thinned(rows)
    shade = float(np.clip(3000 / max(len(shown), 1), 0.1, 0.7))
    plot.scatter(shown["x"], shown[column], s=3, lw=0, alpha=shade, color=COLOURS[6], rasterized=True)
    means = rows.groupby((rows["x"] // step).astype(int))[["x", column]].mean()
    if len(means):
        means = means.reindex(range(means.index[0], means.index[-1] + 1))
    plot.plot(means["x"], means[column], color=COLOURS[4], label=f"mean, {name}")
    plot.set_xlabel(f"Hours from {stamp(time.min())}" if by_time else "Elevation (°)")
    plot.set_ylabel(_LABELS.get(column, column))
    if not by_time:
        plot.set_xlim(0, 90)
        plot.set_xticks(range(0, 91, 15))
    plot.grid(True)
    legend(plot, loc="lower right")
    return plot


def plot_sky_gain(sky: Pattern, ax: Axes | None = None) -> Axes:
    """Gain over the sky, north up and east right. Cells that no satellite crossed are blank."""
    if sky.is_cut:
        raise InputError("a sky map needs a grid, not a cut")
    plot = _sky_axes(ax)

    def edges(centres: Any) -> Any:
        half = (centres[1] - centres[0]) / 2
        return np.append(centres - half, centres[-1] + half)

    # Cells are drawn with straight sides, so each is cut into slices.
    around = np.interp(np.arange(6 * sky.shape[2] + 1) / 6, np.arange(sky.shape[2] + 1), edges(sky.phi_deg))
    gain = np.ma.masked_invalid(sky.gain_db[0].repeat(6, axis=1))
    cells = plot.pcolormesh(np.radians(-around), edges(sky.theta_deg).clip(0), gain, cmap=SEQUENTIAL, rasterized=True)
    plot.grid(True)
    _colour_bar(plot, cells, "Gain (dBic)" if sky.is_absolute else "Relative gain (dB)")
    result: Axes = plot
    return result


def _sky_and_elevation(table: pd.DataFrame, column: str, caption: str) -> list[Block]:
    rows = _one_signal(table)[0]

    def draw(figure: Figure) -> None:
        if rows["azimuth_deg"].notna().any():
            plot_sky(rows, figure.add_subplot(121, projection="polar"), column=column)
        plot_snr(rows, figure.add_subplot(122 if figure.axes else 111), column=column)

    return [Plot(caption, draw, 3.0)] if rows["elevation_deg"].notna().any() else []


def _against_time(table: pd.DataFrame, column: str, caption: str) -> Plot:
    return Plot(caption, lambda figure: plot_snr(table, figure.add_subplot(), column=column, by_time=True), 2.3)


def recording_section(table: pd.DataFrame) -> Section:
    """A recording's counts, sky plot and raw SNR."""
    table = tidied(table)
    blocks: list[Block] = [summary_table(summarise(table))]
    if len(table):
        blocks += [
            frame_table(pd.DataFrame(signal_summaries(table))),
            *_sky_and_elevation(table, "snr_dbhz", "Raw SNR along the satellites' tracks, and against elevation."),
            _against_time(table, "snr_dbhz", "Raw SNR against time. A step in the mean is a change in the receiver."),
        ]
    return Section("Recording", blocks)


def error_section(run: Run) -> Section:
    """The reference antenna's raw SNR, and the error function made of it."""
    table = run.load()
    raw = f"Raw SNR of the reference antenna{f' ({run.antenna})' if run.antenna else ''}."
    error = (
        f"The error function at {hertz(table.attrs['frequency_hz'])} (run {run.id}): that SNR less the reference's "
        "known gain. It holds range, satellite power, atmosphere, multipath and the receiver."
    )
    blocks = [*_sky_and_elevation(table, "snr_dbhz", raw), *_sky_and_elevation(table, "error_db", error)]
    return Section("Error function", blocks)


def pattern_section(run: Run, title: str = "Pattern from the sky") -> Section:
    """The test antenna's raw SNR, and what is left when the error function is taken off."""
    samples = run.load("samples")

    def draw(figure: Figure) -> None:
        if "sky" in run.items:
            plot_sky_gain(run.load("sky"), figure.add_subplot(121, projection="polar"))
        plot_snr(samples, figure.add_subplot(122 if figure.axes else 111), column="gain_db")

    blocks = [
        *_sky_and_elevation(samples, "snr_dbhz", "Raw SNR of the antenna under test."),
        Plot("That SNR less the error function. Sky that no satellite crossed is blank.", draw, 3.0),
        frame_table(run.load("matching"), "How many samples found their error function by each rule."),
    ]
    return Section(title, blocks)


def sections(run: Run) -> list[Section]:
    """Those of a recording, an error function or a pattern from the sky."""
    if run.method == "snr-error":
        return [error_section(run)]
    if run.kind == "calibration":
        return [error_section(run.input("error_function")), pattern_section(run)]
    return [recording_section(run.load())]
