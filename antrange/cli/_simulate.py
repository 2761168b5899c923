"""`antrange simulate`."""

import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import Annotated, Any

import typer

from antrange.cli._common import Db, Json, emit, source, table


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    spec: Annotated[str, source("A model spec, a pattern file, or a plan with a [virtual] table.", "SPEC")],
    time_scale: Annotated[
        float | None, typer.Option(help="1 for real time, 60 for a minute a second. Default: no waiting at all.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65500, help="The first port. Default: any that are free.")] = 0,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Serve the virtual range on loopback, print its addresses, and wait for Ctrl-C.

    Every analyser and controller sees the same antenna on the same axes.

    \b
    Example:
      antrange simulate dipole.toml
    """
    from antrange._core.files import read_toml
    from antrange.measurement import _virtual

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        rows: list[dict[str, Any]]
        if spec.lower().endswith(".toml") and "receiver" in read_toml(spec):
            from antrange.measurement.scan._measure import serve_receiver

            rows = [
                {"name": "receiver", "device": "receiver", "address": stack.enter_context(serve_receiver(spec)).address}
            ]
        else:
            rows = stack.enter_context(_virtual.simulate(spec, time_scale=time_scale, port=port, db=db)).describe()
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        lines = [[row["name"], row["address"], row.get("terminal"), _wiring(row.get("axes") or {})] for row in rows]
        addresses = {row["name"]: row["address"] for row in rows}
        emit(
            as_json,
            {"addresses": addresses, "instruments": rows},
            table(lines, ["name", "address", "serial port", "turns"]),
        )
        sys.stdout.flush()
        print("Serving until Ctrl-C.", file=sys.stderr, flush=True)
        while True:
            time.sleep(0.2)


def _wiring(axes: dict[str, str]) -> str:
    return ", ".join(axis if axis == channel else f"{axis} (as {channel})" for channel, axis in axes.items())
