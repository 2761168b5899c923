"""Ansys HFSS far-field data (.ffd): r·E in volts, with φ running fastest and no input power."""

from pathlib import Path

import numpy as np

from antrange.formats._cuts import from_rows
from antrange.formats._fields import as_vector, even_step, from_volts, to_volts
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._sets import joined
from antrange.formats._text import Lines, complex_columns, formatted, numbers_in
from antrange.formats._units import frequency_in
from antrange.pattern._pattern import Pattern

# HFSS's default excitation.
_INPUT_W = 1.0


def recognise(file: File) -> bool:
    first = [line for line in file.head_text[:2000].split("\n") if line.strip()][:3]
    counts = [len(numbers_in(line) or []) for line in first]
    return (
        counts[:2] == [3, 3]
        and len(first) == 3
        and (counts[2] == 4 or first[2].lower().lstrip().startswith("frequenc"))
    )


def read(file: File, options: ReadOptions) -> Pattern:
    lines = Lines(file.text)
    axes = [lines.numbers(3, f"the start, stop and count of {name}") for name in "θφ"]
    counts = lines.counts(axes[0][2], axes[1][2])
    sets = 1
    if (lines.peek() or "").lower().startswith("frequencies"):
        sets = lines.counts(lines.next("")[len("frequencies") :], *counts)[0]
    theta, phi = (np.linspace(axis[0], axis[1], count) for axis, count in zip(axes, counts, strict=True))
    parts = []
    for _ in range(sets):
        frequency = None
        if sets > 1 or (lines.peek() or "").lower().startswith("frequency"):
            line = lines.next("the next frequency")
            stated = numbers_in(line[len("frequency") :]) or [frequency_in(line) or 0]
            if not line.lower().startswith("frequency") or not stated[0] > 0:
                raise lines.error(f"should give a frequency, not {line[:60]!r}")
            frequency = stated[0]
        first, second = complex_columns(lines.rows(len(theta) * len(phi), 4).reshape(len(theta), len(phi), 4))
        parts.append(from_rows(frequency, theta[:, None], phi, {"theta": first, "phi": second}))
    lines.end()
    fed = options.level in ("gain", "realised-gain")
    pattern = from_volts(joined(parts, file, options), _INPUT_W if fed else None, options.level)
    # Part of a sphere has no integral: it can be directivity only on the user's word that 1 W was radiated.
    partial = options.level == "directivity" and not pattern.is_absolute
    return from_volts(pattern, _INPUT_W, options.level) if partial else pattern


def write(pattern: Pattern, path: Path) -> None:
    volts = to_volts(as_vector(pattern), _INPUT_W)
    stated = not np.isnan(pattern.frequency_hz[0])
    with path.open("w", encoding="ascii") as stream:
        for name, angle in (("theta", pattern.theta_deg), ("phi", pattern.phi_deg)):
            even_step(angle, name)
            stream.write(f"{angle[0]:.15g} {angle[-1]:.15g} {len(angle)}\n")
        stream.write(f"Frequencies {pattern.shape[0]}\n" * stated)
        for frequency, first, second in zip(pattern.frequency_hz, volts.e_theta, volts.e_phi, strict=True):
            stream.write(f"Frequency {frequency:.15e}\n" * stated)
            parts = (first.real, first.imag, second.real, second.imag)
            stream.writelines(formatted([part.ravel() for part in parts], ["%.15e"] * 4))
