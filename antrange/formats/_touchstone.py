"""Touchstone 1.1 and 2 (IBIS Open Forum). The text is parsed here: scikit-rf's Network(path) would unpickle it."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from antrange._core.errors import InputError, warn
from antrange._core.units import Array, Complexes, Floats, from_db
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._text import check_ending, formatted, numbers_in, one_line, plain_rows
from antrange.formats._units import HERTZ
from antrange.pattern._pattern import Pattern

MAX_PORTS = 256
_OPTION = re.compile(
    r"^[ \t]*#((?:[ \t]*(?:[kmgt]?hz|[syzgh]|ri|ma|db)\b|[ \t]*r(?P<ohms>(?:[ \t]*+\(?\d[\d.,ej+-]*+\)?)++)"
    r"(?:[ \t]*ohms?)?)*+)[ \t]*(?:!.*)?$",
    re.I | re.M,
)
_KEYWORD = re.compile(r"^[ \t]*\[([^\]\n]{1,60})\]", re.MULTILINE)


@dataclass(frozen=True)
class Sweep:
    """S of shape (frequency, port, port), and each port's reference impedance."""

    frequency_hz: Floats
    s: Array
    ohms: Any
    comments: str


def recognise(file: File) -> bool:
    first = re.search(r"^[ \t]*[^!\s].*", file.head_text, re.MULTILINE)
    option = first and _OPTION.match(first[0])
    return bool(
        first and (first[0].lower().lstrip().startswith("[version]") or (option and len(option[1].split()) > 1))
    )


def _numbers(text: str, first_line: int) -> Floats:
    with contextlib.suppress(ValueError):
        return np.array(text.split(), dtype=float)
    values: list[float] = []
    for number, line in enumerate(text.split("\n"), first_line):
        if (found := numbers_in(line)) is None:
            raise InputError(f"line {number}: should hold only numbers, not {line.strip()[:60]!r}")
        values += found
    return np.array(values)


def _ports(file: File, body: str, declared: str | None) -> int:
    named = re.fullmatch(r"\.[syzgh](\d{1,9})p", file.suffix)
    # A point's first line has its frequency, and so an odd number of values.
    total, several = 0, False
    for line in re.finditer(r"\S.*", body[:200_000]):
        count = len(numbers_in(line[0]) or [])
        if several := bool(total and count % 2):
            break
        total += count
    seen = (total // 2) ** 0.5
    if declared is not None:
        ports = (numbers_in(declared) or [0])[0]
    else:
        ports = seen if not named or (several and seen % 1 == 0 and int(named[1]) < 3) else int(named[1])
    if not 1 <= ports <= MAX_PORTS or ports % 1:
        raise InputError(
            f"should have from 1 to {MAX_PORTS} ports, and a value for each pair of them at each frequency"
        )
    return int(ports)


def _whole_points(body: str, first_line: int, values: Floats, width: int, *, noisy: bool) -> int:
    """How many of the values are network data. Each point must start a line, or all after it would be shifted."""
    lines = body.split("\n")
    counts = np.array([len(line.split()) for line in lines])
    if counts.sum() != len(values):
        counts = np.array([len(numbers_in(line) or []) for line in lines])
    ends = np.cumsum(counts)
    starts, total = ends - counts, len(values)
    # A two-port's noise figures follow, five to a line, from where the frequency falls.
    if noisy and len(falls := np.flatnonzero(np.diff(values[::width]) <= 0)):
        noise = (falls[0] + 1) * width
        total = noise if noise in starts and set(counts[starts >= noise]) <= {0, 5} else total
    if (astride := (counts > 0) & (starts < total) & (starts // width != (ends - 1) // width)).any():
        raise InputError(
            f"line {first_line + np.argmax(astride)}: a frequency's {width} numbers end in the middle of it, "
            "so a value or a line above is missing or extra"
        )
    return int(total)


def _matrices(values: Array, ports: int, sections: dict[str, str]) -> Complexes:
    layout = sections.get("matrix format", "full").strip().lower()
    if layout in ("lower", "upper"):
        rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
        matrices = np.zeros((len(values), ports, ports), complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices
    by_columns = ports == 2 and sections.get("two-port data order", "21_12").strip() == "21_12"
    return values.reshape(-1, ports, ports).swapaxes(1, 2) if by_columns else values.reshape(-1, ports, ports)


def _scattering(kind: str, matrices: Complexes, ohms: Floats, normalised: bool) -> Complexes:
    if kind not in "zy":
        raise InputError(f"holds {kind.upper()}-parameters; save it with S, Y or Z")
    root = np.ones_like(ohms) if normalised else np.sqrt(ohms) ** (-1 if kind == "z" else 1)
    scaled, unit = matrices * root[:, None] * root, np.eye(len(ohms))
    try:
        return np.asarray(np.linalg.solve(scaled + unit, scaled - unit) * (1 if kind == "z" else -1))
    except np.linalg.LinAlgError:
        raise InputError(f"its {kind.upper()}-parameters have no S-parameters") from None


def read_sweep(file: File) -> Sweep:
    """The S-parameters in a Touchstone file."""
    if not (option := _OPTION.search(file.text)):
        raise InputError("has no Touchstone option line, such as '# GHz S RI R 50'")
    check_ending(file.text)
    if file.text[-1].isdigit():
        warn(f"{file.name} doesn't end with a newline, so it may be cut short inside its last number")
    words = option[1].lower().split()
    text = re.sub(r"[!#][^\n]*", "", file.text)
    rest = _KEYWORD.split(text)[1:] if "[" in text else []
    sections = {key.lower(): value for key, value in zip(rest[::2], rest[1::2], strict=True)}
    if "mixed-mode order" in sections:
        raise InputError("holds mixed-mode parameters; save it single-ended")
    body = sections.get("network data", "") if sections else text
    first_line = text.count("\n", 0, max(0, text.find(body[:2000]))) + 1
    block = plain_rows(body, None, 0)
    values = _numbers(body, first_line) if block is None else block.ravel()
    if not len(values):
        raise InputError("is cut short: it holds no data")
    ports = _ports(file, body, sections.get("number of ports"))
    half = sections.get("matrix format", "").strip().lower() in ("lower", "upper")
    width = 1 + (ports * (ports + 1) if half else 2 * ports**2)
    if block is None or block.shape[1] != width:
        values = values[: _whole_points(body, first_line, values, width, noisy=ports == 2 and not sections)]
    declared = numbers_in(sections.get("number of frequencies", "")) or [len(values) // width]
    if len(values) != declared[0] * width:
        raise InputError(
            f"is damaged or cut short: {len(values):,} numbers don't make {declared[0]:,.12g} points of {width}"
        )
    rows = values.reshape(-1, width)
    first, second = rows[:, 1::2], rows[:, 2::2]
    pairs = (
        first + 1j * second
        if "ri" in words
        else (from_db(first) if "db" in words else first) * np.exp(1j * np.radians(second))
    )
    stated = sections.get("reference") or re.sub(r"[()]|[-+]0\.?0*j", "", option["ohms"] or "50").replace(",", ".")
    ohms = np.array(numbers_in(stated) or [0.0])
    if len(ohms) not in (1, ports) or not ((ohms > 0) & (ohms < 1e12)).all():
        raise InputError(f"its reference impedance should be above zero for each port, not {stated.strip()[:40]!r}")
    s = _matrices(pairs, ports, sections)
    if kind := next((word for word in words if word in ("y", "z", "g", "h")), None):
        s = _scattering(kind, s, np.resize(ohms, ports), not sections)
    frequency = rows[:, 0] * next((HERTZ[word] for word in words if word in HERTZ), 1e9)
    comments = "\n".join(re.findall(r"^[ \t]*!(.*)", file.text[: option.start()], re.MULTILINE))
    return Sweep(frequency, s, _port_impedances(file.text, s.shape[:2], np.resize(ohms, ports)), comments)


def _port_impedances(text: str, shape: tuple[int, ...], usual: Floats) -> Array:
    """HFSS gives the impedances of data that it has not renormalised in comments."""
    found = re.findall(r"! ?Port Impedance(.*(?:\n![ \t]*+[-+.\d][-+.\deE \t]*$)*+)", text, re.MULTILINE)
    stated = np.array(numbers_in(" ".join(found).replace("!", " ")) or [])
    frequencies, ports = shape
    if np.isfinite(stated).all() and len(stated) == 2 * frequencies * ports:
        return stated.view(complex).reshape(shape)
    if np.isfinite(stated).all() and len(stated) == 2 * frequencies * ports**2:  # terminals have a whole matrix
        return np.diagonal(stated.view(complex).reshape(-1, ports, ports), axis1=1, axis2=2)
    return usual


def network(frequency_hz: Floats, s: Array, ohms: Any, file: File, comments: str = "") -> Any:
    """A scikit-rf Network, in rising frequency. A frequency that ends one segment and starts the next counts once."""
    import skrf

    if not (np.isfinite(frequency_hz).all() and np.isfinite(s).all()) or (frequency_hz < 0).any():
        raise InputError("has a negative frequency, or a value that is not a finite number")
    frequency, first = np.unique(frequency_hz, return_index=True)
    if 2 * len(frequency) <= len(frequency_hz):
        raise InputError("repeats its frequencies, so holds a time sweep or several sweeps")
    z0 = np.broadcast_to(ohms, s.shape[:2])[first]
    band = skrf.Frequency.from_f(frequency, unit="Hz")
    return skrf.Network(frequency=band, s=s[first], z0=z0, name=Path(file.name).stem, comments=comments)


def read(file: File, options: ReadOptions) -> Any:
    sweep = read_sweep(file)
    return network(sweep.frequency_hz, sweep.s, sweep.ohms, file, sweep.comments)


def _sweep_of(data: Any) -> Sweep:
    if not isinstance(data, Pattern):
        if np.ptp(data.z0, axis=0).any() or data.z0.imag.any():
            data = data.copy()
            data.renormalize(50)
        return Sweep(data.f, data.s, data.z0[0].real, data.comments or "")
    if data.shape[1:] != (1, 1):
        raise InputError("a Touchstone file holds one direction; choose it with --theta and --phi")
    if not np.iscomplexobj(values := data.field().ravel()) or np.isnan([*values, data.frequency_hz[0]]).any():
        raise InputError("Touchstone needs one component with its phase, and frequencies; choose with --polarisation")
    note = (
        f"S21 and S12 are the pattern at theta {data.theta_deg[0]:g}, phi {data.phi_deg[0]:g}. S11 and S22 are unknown"
    )
    return Sweep(data.frequency_hz, values[:, None, None] * (1 - np.eye(2)), np.full(2, 50.0), note)


def write(data: Any, path: Path) -> None:
    sweep = _sweep_of(data)
    ports = sweep.s.shape[1]
    if (named := re.fullmatch(r"\.s(\d+)p", path.suffix.lower())) and int(named[1]) != ports:
        raise InputError(f"the data has {ports} ports, so the name should end in .s{ports}p")
    second = path.suffix.lower() == ".ts" or len(set(sweep.ohms)) > 1
    head = [f"!{one_line(line, 500)}" for line in sweep.comments.splitlines() if "port impedance" not in line.lower()]
    head += ["[Version] 2.0"] * second + [f"# Hz S RI R {sweep.ohms[0]:.17g}"]
    if second:
        head += [f"[Number of Ports] {ports}", *["[Two-Port Data Order] 21_12"] * (ports == 2)]
        head += [
            f"[Number of Frequencies] {len(sweep.s)}",
            f"[Reference] {' '.join(map(str, sweep.ohms))}",
            "[Network Data]",
        ]
    flat = (sweep.s.swapaxes(1, 2) if ports == 2 else sweep.s).reshape(len(sweep.s), -1)
    columns = [sweep.frequency_hz, *(part for values in flat.T for part in (values.real, values.imag))]
    # Beyond two ports, each row of the matrix starts a line, and a line holds four pairs at most.
    breaks = [ports > 2 and at > 0 and at % ports % 4 == 0 for at in range(ports**2)]
    forms = ["%r", *(form for new in breaks for form in ("\v %r" if new else "%r", "%r"))]
    with path.open("w", encoding="ascii") as stream:
        stream.write("\n".join(head) + "\n")
        stream.writelines(piece.replace(" \v", "\n") for piece in formatted(columns, forms))
        stream.write("[End]\n" * second)
