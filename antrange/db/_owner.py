"""Which process a running run belongs to, and whether it still lives."""

import socket
import time
from collections.abc import Mapping
from typing import Any

import psutil

# A process on another computer can't be asked. It counts as dead after this long without a point.
SILENCE_S = 900


def _started(process: psutil.Process) -> float:
    # Linux derives the start from the boot time, which moves when the clock is set.
    return process.create_time() - (psutil.boot_time() if psutil.LINUX else 0)


def this_process() -> dict[str, Any]:
    """The start time tells this process from a later one with the same number."""
    process = psutil.Process()
    return {
        "host": socket.gethostname(),
        "pid": process.pid,
        "started": _started(process),
        "since": time.time(),
    }


def is_alive(owner: Mapping[str, Any] | None, last_point_s: float | None) -> bool:
    """Whether the process that `this_process` described is still there."""
    if not owner:
        return False
    if owner["host"] != socket.gethostname():
        return bool(time.time() - max(owner["since"], last_point_s or 0) < SILENCE_S)
    try:
        process = psutil.Process(owner["pid"])
        return bool(process.status() != psutil.STATUS_ZOMBIE and abs(_started(process) - owner["started"]) < 2)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
