"""Messages between the plug-in and the engine: a line of JSON, then blocks of raw pixels."""

# mypy: allow-untyped-defs
import json

PROTOCOL = 2
_MARK = b"@texsynth "  # sets a message apart from whatever a Python prints as it starts
# Windows gives a killed process the status of one that failed, so the engine's log and status say which it was.
STARTED = "The texsynth engine has started."
FAILED = 70


def send(stream, message, blocks=()):
    header = dict(message, sizes=[len(block) for block in blocks])
    stream.write(_MARK + json.dumps(header).encode("ascii") + b"\n")
    for block in blocks:
        stream.write(block)
    stream.flush()


def receive(stream):
    """The next message and its blocks. Raises EOFError once the other side has gone."""
    line = b""
    while _MARK not in line:
        line = stream.readline()
        if not line.endswith(b"\n"):
            raise EOFError
    message = json.loads(line.partition(_MARK)[2].decode("ascii"))
    sizes = message.pop("sizes")
    blocks = [stream.read(size) for size in sizes]
    if [len(block) for block in blocks] != sizes:
        raise EOFError
    return message, blocks
