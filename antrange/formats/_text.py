"""Lines and blocks of numbers, as programs write them."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence

import numpy as np

from antrange._core.errors import InputError
from antrange._core.units import Array, Floats
from antrange.pattern._pattern import MAX_SAMPLES

_BATCH = 20_000
# pandas parses several times faster than numpy, but its import pays only for a large file, and a call for a long block.
_WORTH_PANDAS = 2**24
_LINE = re.compile(r"\s*+([^\n]+)")
# A last number's decimals. A comma is a decimal mark only after some other separator.
_TAIL = re.compile(r"(?:(?=\.)|[\t;][-+]?\d+(?=,))([.,]\d*(?:[eE][-+]?\d*)?)\s*$")
_FORTRAN = (
    (re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)"), "e"),
    # Three digits of exponent leave no room for the E.
    (re.compile(r"(?<=\d)([-+]\d{3})(?![\d.])"), r"e\1"),
    # Nor does a minus sign always leave room for a space.
    (re.compile(r"(?<=\d)-"), " -"),
)


def numbers_in(line: str) -> list[float] | None:
    """The numbers that make up a line, or None if it holds anything else."""
    with contextlib.suppress(ValueError):
        return [float(word) for word in line.split()]
    line = line.replace("−", "-").replace(";", " ")
    line = line.replace(",", " " if "." in line or ", " in line or len(line.split()) == 1 else ".")
    for pattern, mended in _FORTRAN:
        line = pattern.sub(mended, line)
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        return None


def plain_rows(text: str, separator: str | None, whole: int) -> Floats | None:
    """Lines that hold nothing but the same count of plain numbers, or None. `whole` is the size of their file."""
    with contextlib.suppress(ValueError):
        if whole > _WORTH_PANDAS and 64 * len(text) > _WORTH_PANDAS:
            import pandas as pd

            frame = pd.read_csv(io.StringIO(text), sep=separator or r"\s+", header=None, dtype=float, engine="c")
            # pandas fills a short row with NaN, where numpy refuses it.
            if not np.isnan(block := np.asarray(frame.to_numpy(), dtype=float)).any():
                return block
        if text.strip():
            return np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
    return None


def _stops_short(above: list[str], last: str) -> bool:
    if last.startswith("!"):
        return any(line.startswith(last) and line != last for line in above)
    if not re.fullmatch(r"[-+\d\s.,;eE]+", last):
        return False
    if not last[-1].isdigit():
        return not any(line.endswith(last[-1]) for line in above[-5:])
    *tails, own = (found[1] if (found := _TAIL.search(line[-40:])) else "" for line in (*above, last))
    forms = {re.sub(r"\d", "0", tail.replace("-", "+")) for tail in tails}
    # Only a trailing zero or an exponent proves that the width is fixed.
    fixed = len(tails) == 20 and len(forms) == 1 and any(re.search(r"0$|[eE]", tail) for tail in tails)
    return fixed and 3 <= len(tails[0]) > len(own)


def check_ending(text: str) -> None:
    """Refuse a text with no last newline whose last line stops short of the form that those above it have."""
    *above, last = text[-20_000:].split("\n")[-21:]
    if last.strip() and above and _stops_short(above, last):
        raise Lines(text, len(text)).error("is cut short; if it is whole, end it with a newline")


class Lines:
    """A cursor over the lines of a text that are not blank. Its errors name the line."""

    def __init__(self, text: str, position: int = 0) -> None:
        self.text, self.position = text, position

    def error(self, problem: str, position: int | None = None) -> InputError:
        """An error in the line last read."""
        number = self.text.count("\n", 0, self.position if position is None else position) + 1
        return InputError(f"line {number}: {problem}")

    def peek(self) -> str | None:
        """The next line, or None at the end."""
        found = _LINE.match(self.text, self.position)
        return found[1].rstrip() if found else None

    def next(self, what: str) -> str:
        """The next line, which must be there."""
        if not (found := _LINE.match(self.text, self.position)):
            raise InputError(f"is cut short: it ends before {what}")
        self.position = found.end()
        return found[1].rstrip()

    def numbers(self, count: int, what: str) -> list[float]:
        """The next line's finite numbers."""
        values = numbers_in(line := self.next(what))
        if values is None or len(values) != count or not np.isfinite(values).all():
            raise self.error(f"should give {what}, not {line[:60]!r}")
        return values

    def counts(self, *values: float | str) -> list[int]:
        """Declared sizes, refused unless the limits and the file have room for so many rows."""
        sizes = [(numbers_in(value) or [0])[0] if isinstance(value, str) else value for value in values]
        if not all(size >= 1 and size % 1 == 0 for size in sizes):
            raise self.error(
                f"the count should be a whole number above zero, not {' x '.join(f'{v!s:.30}' for v in values)}"
            )
        shape = " x ".join(f"{size:,.12g}" for size in sizes)
        if max(sizes) > MAX_SAMPLES or np.prod(sizes) > MAX_SAMPLES:
            raise self.error(f"declares {shape} samples, more than the limit of {MAX_SAMPLES:,}")
        if 2 * np.prod(sizes) > len(self.text):
            raise self.error(f"declares {shape} samples, but the file is too short for them: it may be cut short")
        return [int(size) for size in sizes]

    def rows(self, count: int, width: int) -> Floats:
        """The next `count` lines as an array of `width` columns."""
        blocks = []
        for done in range(0, count, _BATCH):
            wanted = min(_BATCH, count - done)
            if not (found := re.compile(rf"(?:\s*+[^\n]++){{{wanted}}}").match(self.text, self.position)):
                raise InputError(f"is cut short: it ends inside a block of {count:,} rows")
            blocks.append(self._block(found[0], width))
            self.position = found.end()
        if self.position == len(self.text):
            check_ending(self.text)
        return np.concatenate(blocks)

    def rest(self, width: int) -> Floats:
        """All the remaining lines as an array."""
        count = sum(1 for _ in _LINE.finditer(self.text.rstrip(), self.position))
        return self.rows(max(1, count), width)

    def end(self) -> None:
        """Refuse more rows than were declared."""
        if (line := self.peek()) is not None and numbers_in(line):
            self.next("")
            raise self.error("has more rows than the header declares")

    def _block(self, text: str, width: int) -> Floats:
        if (block := plain_rows(text, None, len(self.text))) is not None and block.shape[1] == width:
            return block
        rows = []
        for line in _LINE.finditer(text.rstrip()):
            if (values := numbers_in(line[1])) is None or len(values) != width:
                last = self.position + line.end() >= len(self.text.rstrip())
                problem = f"should hold {width} numbers, not {line[1].strip()[:60]!r}" + "; it is cut short" * last
                raise self.error(problem, self.position + line.end())
            rows.append(values)
        return np.array(rows)


def complex_columns(rows: Floats, first: int = 0) -> list[Array]:
    """Pairs of real and imaginary columns as complex ones."""
    return [rows[..., at] + 1j * rows[..., at + 1] for at in range(first, rows.shape[-1] - 1, 2)]


def formatted(columns: Sequence[Array], forms: Sequence[str], separator: str = " ") -> Iterator[str]:
    """Rows of numbers as text, in pieces. "%r" is exact."""
    for start in range(0, len(columns[0]), 5 * _BATCH):
        texts = []
        for column, form in zip(columns, forms, strict=True):
            # Angles, and the levels of a symmetric antenna, repeat: each value is formatted once.
            distinct, index = np.unique(column[start : start + 5 * _BATCH] + 0.0, return_inverse=True)
            words = (f"{form}\n" * len(distinct) % tuple(distinct.tolist())).split("\n")
            texts.append(np.array(words, dtype=object)[index].tolist())
        yield "\n".join(map(separator.join, zip(*texts, strict=True))) + "\n"


def one_line(text: str, most: int = 200) -> str:
    """Users' text made safe for one line of a plain ASCII header."""
    return "".join(c if " " <= c <= "~" else " " for c in text).strip()[:most]
