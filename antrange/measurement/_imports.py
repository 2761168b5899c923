"""Files as runs."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from antrange._core.errors import InputError, collect_notes, warn
from antrange._core.files import PathLike
from antrange._core.plain import plain
from antrange.db._records import Draft, Run
from antrange.formats._file import File
from antrange.formats._options import ReadOptions
from antrange.formats._registry import UnrelatedFiles, open_files, read_files
from antrange.pattern._pattern import Pattern

if TYPE_CHECKING:
    from antrange.db._store import Database, Store

# These formats take a date, a band or a polarisation from the file's name.
_NAME_MATTERS = ("gnssrefl", "gnss-gain")


def _summary(data: Any) -> dict[str, Any]:
    if isinstance(data, Pattern):
        counts = dict(zip(("frequencies", "theta_samples", "phi_samples"), data.shape, strict=True))
        centres = {key: data.meta[key] for key in ("phase_centres",) if key in data.meta}
        return {"level": data.level, "polarisation": data.polarisation, **counts, **centres}
    if type(data).__name__ == "Network":
        return {"ports": data.nports, "frequencies": len(data.f), "start_hz": data.f[0], "stop_hz": data.f[-1]}
    if type(data).__name__ == "DataFrame":
        from antrange.formats.gnss._summary import summarise

        return summarise(data)
    return {"points": len(data)}


def file_draft(paths: Sequence[PathLike], options: ReadOptions | None) -> Draft:
    """An unsaved import of the files, keyed by their hashes and the options.

    Its item "data" is what they hold, and "original/NAME" is each one's bytes.
    """
    options = options or ReadOptions()
    files = open_files(paths, options)
    with collect_notes() as notes:
        kind, data = read_files(files, options)
    # A name that isn't valid Unicode can't be stored as text.
    names = [file.path.name.encode(errors="replace").decode() for file in files]
    hashes = [hashlib.sha256(file.original).hexdigest() for file in files]
    originals: dict[str, bytes] = {}
    for number, (name, file) in enumerate(zip(names, files, strict=True), 1):
        originals[f"original/{number}/{name}" if f"original/{name}" in originals else f"original/{name}"] = (
            file.original
        )
    given = plain(options.model_dump(exclude_defaults=True))
    named = kind in _NAME_MATTERS or (len(files) > 1 and isinstance(data, Pattern))
    identity = [sorted(zip(hashes, names, strict=True)) if named else sorted(hashes), given]
    antenna = getattr(data, "name", None)
    return Draft(
        "import",
        kind,
        antenna.encode(errors="replace").decode() if isinstance(antenna, str) else "",
        items={"data": data, **originals},
        settings={"files": names, "sha256": hashes, **given},
        summary=_summary(data),
        notes=tuple(notes),
        key=hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest(),
    )


def _prepared(paths: Sequence[PathLike], options: ReadOptions) -> Draft | PathLike:
    """A draft, or the path of a portable file."""
    from antrange.db._portable import check_portable, is_portable

    if any(os.path.isfile(path) and is_portable(File(path).head) for path in paths):  # noqa: PTH113
        if len(paths) > 1:
            raise UnrelatedFiles("a portable file holds runs of its own")
        check_portable(paths[0])
        return paths[0]
    draft = file_draft(paths, options)
    if type(draft.items["data"]).__name__ != "DataFrame":
        return draft
    from antrange.formats.gnss._summary import review

    with collect_notes() as notes:
        review(draft.items["data"])
    return dataclasses.replace(draft, notes=(*draft.notes, *notes))


def _stored(draft: Draft | PathLike, store: "Store", antenna: str, tags: tuple[str, ...]) -> Run:
    from antrange.db._portable import read_portable

    if not isinstance(draft, Draft):
        return store.tag(read_portable(draft, store).id, tags)
    if earlier := store._find("import", draft.key or ""):
        names = draft.settings["files"]
        warn(f"{names[0]}{' and the others were' if len(names) > 1 else ' was'} already imported, as run {earlier.id}")
    return store._save(dataclasses.replace(draft, antenna=antenna or draft.antenna, tags=tags))


def import_files(
    paths: PathLike | Sequence[PathLike],
    *,
    antenna: str = "",
    tags: Iterable[str] = (),
    db: "Database" = None,
    **options: Any,
) -> list[Run]:
    """Store files, with their names, hashes and original bytes, and return their runs.

    The files of one recording make one run, and unrelated files make one each. What was imported before with
    the same options is not stored again: its run is returned, with a warning. A portable .antrange file adds a
    run with its lineage. `options` are the keys of `antrange.formats.ReadOptions`.
    """
    from antrange.db._store import open_store

    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    settled, store = ReadOptions(**options), open_store(db)
    try:
        drafts = [_prepared(listed, settled)]
    except UnrelatedFiles as cause:
        if len(listed) == 1:
            raise
        drafts = [_prepared([path], settled) for path in listed]
        warn(f"each file is a run of its own ({cause})")
    if antenna and (portable := [draft for draft in drafts if not isinstance(draft, Draft)]):
        raise InputError(f"{portable[0]}: the runs in a portable file keep their own antenna's name")
    labels = (tags,) if isinstance(tags, str) else tuple(tags)
    return [_stored(draft, store, antenna, labels) for draft in drafts]
