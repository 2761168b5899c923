"""The report of a run, or of several sources together."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from antrange._core.errors import InputError
from antrange._core.files import PathLike
from antrange.db._records import Draft, Run
from antrange.db._store import Database, open_store
from antrange.measurement._sources import Source, SourceLike, is_run_number, read_options, resolve
from antrange.models._base import Model
from antrange.pattern._pattern import Pattern
from antrange.pattern._scan import Scan
from antrange.report._calibration import calibration_sections, gain_table_blocks
from antrange.report._cells import settings_text, with_sigma
from antrange.report._comparison import comparison_sections
from antrange.report._document import Block, Document, Section, Table, Text
from antrange.report._parameters import fit_section, sweep_blocks
from antrange.report._patterns import network_blocks, pattern_sections
from antrange.report._render import check_report_path, write_document

_TITLES = {"comparison": "measurement against theory", "fit": "model fit", "sweep": "parameter sweep"}


def _is(data: object, name: str) -> bool:
    return type(data).__name__ == name


def _data_sections(source: Source, frequency_hz: float | None) -> list[Section]:
    data = source.data
    if _is(data, "Network"):
        return [Section("S-parameters", list(network_blocks({source.label: data})))]
    if _is(data, "DataFrame"):
        if "snr_dbhz" not in data:
            return [Section("Results", list(gain_table_blocks(data)))]
        from antrange.report._gnss import recording_section

        return [recording_section(data)]
    try:
        pattern = source.pattern(frequency_hz=frequency_hz if isinstance(data, Model) else None)
    except InputError as error:
        if not isinstance(data, Scan):
            raise
        return [Section("Readings", [Text(f"{len(data):,} points. {error}")])]
    name = source.antenna or source.label
    sections = pattern_sections({name: pattern}, frequency_hz, {name: data} if isinstance(data, Model) else {})
    if isinstance(data, Model):
        from antrange.report import _fdtd, _models

        sections += _fdtd.sections(data) if type(data).__module__.startswith("antrange.models.fdtd") else []
        sections += _models.sections(data)
    return sections


def _sky_sections(lineage: list[Run]) -> list[Section]:
    """Those of the last calibration by satellites behind a result."""
    if steps := [run for run in lineage if run.kind == "calibration" and run.method in ("snr", "snr-error")]:
        from antrange.report._gnss import sections

        return sections(steps[-1])
    return []


def _settings(record: Run | Draft) -> dict[str, Any]:
    """A model's keys are shown as its spec has them."""
    settings = dict(record.settings)
    return dict(settings.pop("spec")) | settings if record.kind == "model" else settings


def _provenance(records: Sequence[Run | Draft]) -> Section:
    rows = []
    blocks: list[Block] = []
    for record in records:
        made = f"{record.created:%Y-%m-%d %H:%M:%S} UTC\nantrange {record.version}" if isinstance(record, Run) else ""
        what = "\n".join(filter(None, (f"{record.kind} {record.method}".strip(), record.antenna)))
        # A calibration's settings stand in the chain.
        details = [] if record.kind == "calibration" else [settings_text(_settings(record), between="; ")]
        if isinstance(record, Run):
            details.insert(0, ", ".join(f"{role}: run {number}" for role, number in record.inputs.items()))
            what += "" if record.status == "complete" else f"\n{record.status}"
            if events := record.store.events(record.id):
                log = [(f"{time:%Y-%m-%d %H:%M:%S}", text) for time, text in events[-100:]]
                blocks.append(Table(("Time (UTC)", "Event"), log, f"The last events of run {record.id}."))
        rows.append((getattr(record, "id", None), what, made, "\n".join(filter(None, details))))
    stored = [record for record in records if isinstance(record, Run)]
    caption = (
        f"From the database {stored[-1].store.path.name}; run {stored[-1].id} is {stored[-1].uuid}." if stored else ""
    )
    return Section("Provenance", [Table(("Run", "What", "Made", "Inputs and settings"), rows, caption), *blocks])


def _reservations(records: Sequence[Run | Draft]) -> list[Text]:
    notes: dict[str, str] = {}
    for record in records:
        where = f"Run {record.id}: " if isinstance(record, Run) else ""
        unfinished = [f"it is {record.status}"] if isinstance(record, Run) and record.status != "complete" else []
        for note in (*unfinished, *record.notes):
            notes.setdefault(note, f"{where}{note.rstrip('.')}.")
    return [Text(note, "warning") for note in notes.values()]


def _verdict(run: Run) -> tuple[Text | None, list[Text]]:
    findings = list(run.summary.get("findings", ()))
    if not findings:
        return None, []
    first = findings.pop(0)
    if verdict := run.summary.get("verdict"):
        lead = "PASS: every limit is met. " if verdict == "pass" else "FAIL: a limit is not met. "
        return Text(lead + first, "good" if verdict == "pass" else "bad"), list(map(Text, findings))
    return Text(first), list(map(Text, findings))


def result_sections(run: Run, frequency_hz: float | None = None) -> list[Section]:
    """What a run found, without how it came about."""
    if run.kind == "sweep":
        return [Section("Sweep", list(sweep_blocks(run)))]
    if run.kind in ("comparison", "fit"):
        return [*([fit_section(run)] if run.kind == "fit" else []), *comparison_sections(run)]
    if run.method == "snr-error":
        return []
    return _data_sections(resolve(run), frequency_hz)


def _subtitle(*parts: str) -> str:
    return " · ".join(filter(None, (*parts, f"written {datetime.now(UTC):%Y-%m-%d %H:%M} UTC")))


def run_document(run: Run, frequency_hz: float | None = None) -> Document:
    """The whole report of one run."""
    lineage = run.store.lineage(run.id)
    verdict, findings = _verdict(run)
    sections = [*result_sections(run, frequency_hz), *_sky_sections(lineage), *calibration_sections(lineage)]
    sides = " against ".join(str(run.summary[side]) for side in ("measured", "theory") if side in run.summary)
    name = run.antenna or run.summary.get("measured") or f"Run {run.id}"
    return Document(
        f"{name}: {_TITLES.get(run.kind, f'{run.method} {run.kind}'.strip())}",
        [*sections, _provenance(lineage)],
        _subtitle(sides, f"run {run.id}"),
        verdict,
        [*findings, *_reservations(lineage)],
    )


def _together(sources: list[Source], frequency_hz: float | None) -> Document:
    """Several sources on the same plots. A comparison brings both its sides."""
    curves: dict[str, Any] = {}
    results = []
    for source in sources:
        run = source.record
        if isinstance(run, Run) and run.kind in ("comparison", "fit"):
            fine = "theory_fine" if "theory_fine" in run.items else "theory"
            found = {f"{source.label}, measured": run.load("measured"), f"{source.label}, theory": run.load(fine)}
            fitted = [f"{key} = {with_sigma(**value)}" for key, value in run.summary.get("parameters", {}).items()]
            numbers = [run.summary.get(key) for key in ("rms_db", "max_db", "offset_db", "samples", "verdict")]
            results.append((source.label, *numbers, "\n".join(fitted)))
        elif _is(source.data, "Network"):
            found = {source.label: source.data}
        else:
            found = {
                source.label: source.pattern(frequency_hz=frequency_hz if isinstance(source.data, Model) else None)
            }
        curves |= {f"{name} ({len(curves) + 1})" if name in curves else name: data for name, data in found.items()}
    models = {source.label: source.data for source in reversed(sources) if isinstance(source.data, Model)}
    patterns = {name: data for name, data in curves.items() if isinstance(data, Pattern)}
    networks = {name: data for name, data in curves.items() if name not in patterns}
    records = {}
    for record in (source.record for source in sources):
        for one in record.store.lineage(record.id) if isinstance(record, Run) else [record]:
            records[getattr(one, "uuid", one)] = one
    columns = ("Run", "Rms (dB)", "Worst (dB)", "Offset (dB)", "Samples", "Verdict", "Fitted")
    sections = [
        Section("Residuals", [Table(columns, results)] if results else []),
        *(pattern_sections(patterns, frequency_hz, models) if patterns else []),
        Section("S-parameters", list(network_blocks(networks)) if networks else []),
        *calibration_sections([one for one in records.values() if isinstance(one, Run)]),
        _provenance(list(records.values())),
    ]
    title = ", ".join(source.label for source in sources)
    return Document(title, sections, _subtitle(), findings=_reservations(list(records.values())))


def write_report(
    sources: SourceLike | Sequence[SourceLike], path: PathLike, *, db: Database = None, title: str = "", **options: Any
) -> Path:
    """Write one self-contained report, as HTML or PDF by the extension of `path`.

    One run gives its findings, figures, calibration chain and provenance. A list of runs, files and specs
    gives them all on the same plots. `options` are those for reading files; `frequency_hz` picks the one drawn.
    """
    check_report_path(path)
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given:
        raise InputError("a report needs at least one source")
    store = open_store(db, *given)
    given = [store.get(int(source)) if is_run_number(source) else source for source in given]
    reading = read_options(options)
    frequency_hz = reading.frequency_hz if reading else None
    if len(given) == 1 and isinstance(given[0], Run):
        document = run_document(given[0], frequency_hz)
    else:
        resolved = [resolve(source, store, reading) for source in given]
        document = _together(resolved, frequency_hz) if len(given) > 1 else _unstored(resolved[0], frequency_hz)
    return write_document(replace(document, title=title or document.title), path)


def _unstored(source: Source, frequency_hz: float | None) -> Document:
    sections = _data_sections(source, frequency_hz)
    findings = _reservations([source.record])
    return Document(source.label, [*sections, _provenance([source.record])], _subtitle(), findings=findings)
