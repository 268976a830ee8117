"""Refusing a job that cannot fit, before it starts."""

import psutil

from texsynth.core.errors import TexsynthError


def require_memory(needed: float, what: str, advice: str) -> None:
    """`what` starts the message and `advice` ends it; `needed` is in bytes."""
    total = psutil.virtual_memory().total
    if needed > total:
        raise TexsynthError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but this machine has {total / 1e9:.1f} GB. {advice}"
        )
