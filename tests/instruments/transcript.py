"""A peer that plays one side of an exact exchange. It shares no code with the simulators."""

import socket
import threading
from contextlib import contextmanager


@contextmanager
def transcript(steps, ending=b"\n", reply_ending=b"\n"):
    """Yield HOST:PORT. A step is a command, or (command, reply); text gets its line ending and bytes go as they are.

    The block fails if the driver sends anything else, anything more, or anything less.
    """
    left = [step if isinstance(step, tuple) else (step, b"") for step in steps]
    problems = []

    def play(listener):
        with listener.accept()[0] as client, client.makefile("rb") as stream:
            while left:
                command, reply = left[0]
                expected = command.encode() + ending if isinstance(command, str) else command
                heard = b""
                while heard != expected:
                    heard += (byte := stream.read(1))
                    if not byte or not expected.startswith(heard):
                        problems.append(f"expected {expected!r} but heard {heard + stream.peek()!r}")
                        return
                left.pop(0)
                client.sendall(reply.encode() + reply_ending if isinstance(reply, str) else reply)
            try:
                if extra := stream.read1():
                    problems.append(f"heard {extra!r} after the end")
            except ConnectionResetError:
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        thread = threading.Thread(target=play, args=(listener,), daemon=True)
        thread.start()
        try:
            yield f"127.0.0.1:{listener.getsockname()[1]}"
        except Exception as error:
            raise AssertionError(problems or "the driver failed") from error
        thread.join(60)
    assert not problems, problems
    assert not left, f"never sent: {left}"
    assert not thread.is_alive(), "the driver left its link open"
