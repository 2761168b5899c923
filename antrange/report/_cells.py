"""Numbers, keys and plots as a report shows them."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from antrange._core.plain import plain
from antrange._core.units import hertz
from antrange.report._document import Plot, Table, Text

PAGE_WIDTH_IN = 7.2
MAX_ROWS = 400

_UNITS = {
    "dbhz": "dB-Hz", "dbic": "dBic", "dbi": "dBi", "dbm": "dBm", "db": "dB", "deg": "°", "hz": "Hz", "mm": "mm",
    "m": "m", "ns": "ns", "s": "s", "ohm": "Ω",
}  # fmt: skip
_WORDS = {
    "theta": "θ",
    "phi": "φ",
    "rhcp": "RHCP",
    "lhcp": "LHCP",
    "snr": "SNR",
    "s11": "S11",
    "s21": "S21",
    "sigma": "σ",
}


def heading(key: str) -> str:
    """A key such as peak_theta_deg as "Peak θ (°)"."""
    *words, last = key.split("_")
    unit = _UNITS.get(last) if words else None
    text = " ".join(_WORDS.get(word, word) for word in (words if unit else [*words, last]))
    text = text[:1].upper() + text[1:] if text[:1].isascii() else text
    return f"{text} ({unit})" if unit else text


def is_number(value: Any) -> bool:
    return not isinstance(value, bool | str) and hasattr(value, "real")


def cell(value: Any, digits: int | None = None) -> str:
    """A table's cell. Results get two decimals or three figures; `digits` shows a setting as it was given."""
    if isinstance(value, Text):
        return value.text
    if is_number(value) and not isinstance(value, complex) and math.isinf(value):
        return "∞" if value > 0 else "−∞"
    value = plain(value)
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if digits or abs(value) >= 1e5:
            text = f"{value:.{digits or 7}g}"
        else:
            text = f"{value:.2f}" if abs(value) >= 1 else f"{value if abs(value) > 1e-9 else 0:.3g}"
        return text.replace("-", "−")
    if isinstance(value, list):
        shown = [cell(item, digits) for item in value[:12]]
        return ", ".join(shown) + (f", … ({len(value)} in all)" if len(value) > 12 else "")
    if isinstance(value, dict):
        return "(" + ", ".join(f"{key} {cell(item, digits)}" for key, item in value.items()) + ")"
    # An embedded pattern is a very long word.
    text = str(value)
    return f"{text[:20]}… ({len(text):,} characters)" if len(text) > 300 and " " not in text else text


def with_sigma(value: float, sigma: float | None) -> str:
    """A value to the second figure of its uncertainty."""
    if sigma is None or not 0 < sigma < math.inf:
        return cell(float(value), 6)
    places = min(12, max(0, 1 - math.floor(math.log10(sigma))))
    return f"{value:.{places}f} ± {sigma:.{places}f}".replace("-", "−")


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings by their dotted keys, without those that are empty."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value not in (None, "", [], ()):
            yield f"{prefix}{key}", value


def settings_text(values: Mapping[str, Any], digits: int | None = 10, between: str = "\n") -> str:
    """Keys and their values, as a cell."""
    return between.join(f"{key} = {cell(value, digits)}" for key, value in flattened(values))


def frame_table(frame: Any, caption: str = "", *, keep_names: bool = False) -> Table:
    """A DataFrame, less its empty columns."""
    frame = frame.dropna(axis="columns", how="all")
    if len(frame) > MAX_ROWS:
        caption += f" The first {MAX_ROWS} of {len(frame):,} rows are shown."
    names = [str(name) if keep_names else heading(str(name)) for name in frame.columns]
    return Table(names, list(frame.head(MAX_ROWS).itertuples(index=False, name=None)), caption.strip())


def summary_table(values: Mapping[str, Any], caption: str = "") -> Table:
    """Named results, in two columns side by side if there are many."""
    pairs = [
        ("Frequency", hertz(value)) if key == "frequency_hz" else (heading(key), value)
        for key, value in flattened(values)
    ]
    if len(pairs) < 8:
        return Table(("Quantity", "Value"), pairs, caption)
    half = (len(pairs) + 1) // 2
    rows = [(*left, *right) for left, right in zip(pairs[:half], [*pairs[half:], ("", "")], strict=False)]
    return Table(("Quantity", "Value") * 2, rows, caption)


def numeric_columns(table: Table) -> list[bool]:
    """Which columns are set flush right."""
    columns = [[row[index] for row in table.rows] for index in range(len(table.columns))]
    return [2 * sum(map(is_number, column)) > sum(value is not None for value in column) for column in columns]


def picture(plot: Plot, kind: str) -> bytes:
    """A plot as SVG or PNG. No window opens, and pyplot's state is left alone."""
    from matplotlib.figure import Figure

    from antrange.report._style import keep_text_plain, report_style

    with report_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(PAGE_WIDTH_IN, plot.height_in), layout="constrained")
        plot.draw(figure)
        keep_text_plain(figure)
        stream = io.BytesIO()
        figure.savefig(stream, format=kind, dpi=220 if kind == "png" else 160, metadata={"Date": None})
    return stream.getvalue()
