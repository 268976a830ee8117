"""The flags of each command that makes a picture. Nothing here imports NumPy, so that `--help` answers at once."""

from texsynth.cli.command_flags import (
    extend,
    find_defects,
    inpaint,
    make_tileable,
    replay,
    synthesize,
    transfer,
    upscale,
)

_IN_ORDER = (
    inpaint.COMMAND,
    find_defects.COMMAND,
    synthesize.COMMAND,
    upscale.COMMAND,
    transfer.COMMAND,
    extend.COMMAND,
    make_tileable.COMMAND,
    replay.COMMAND,
)
COMMANDS = {command.name: command for command in _IN_ORDER}
