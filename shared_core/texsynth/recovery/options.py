"""The arguments that ask an inpainting to recover. This loads no algorithm."""

from typing import Any

from texsynth.core.options import Option
from texsynth.core.sources import Source

PER_CHANNEL = Option("per_channel", bool, False, "Fill only the channels that the mask marks.")


def recovery_arguments(sources: list[Source], time_axis: int | None, per_channel: bool) -> dict[str, Any]:
    """For the job and its record; none, if the call recovers nothing."""
    per_channel = PER_CHANNEL.checked(per_channel)
    if time_axis is None and not per_channel and not any(source.same_scene for source in sources):
        return {}
    return {"time_axis": time_axis, "per_channel": per_channel}
