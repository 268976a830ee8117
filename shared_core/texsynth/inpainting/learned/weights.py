"""Finding, downloading and reading the network's weights."""

import logging
import os
import re
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.core.hub import DownloadFailed, download
from texsynth.core.run import Run
from texsynth.inpainting.learned.autoencoder import GRID, SIDE, MaskedAutoencoder
from texsynth.inpainting.options import DEFAULT_NETWORK

FILE = "model.safetensors"
REVISION, SIZE = "25b184bea5538bf5c4c852c79d221195fdd2778d", 447_670_680  # of the default network
_NO_EXTRA = (
    "The learned method needs the learned extra. Install it with: pip install '.[learned]' in texsynth's folder. "
    "Or use the default method, which needs nothing."
)
_loading = threading.Lock()


def bytes_to_download(name: str) -> int:
    """What the default network's first use would download; 0 if it is here, and for any other network."""
    try:
        return SIZE if name == DEFAULT_NETWORK and _local_file(name) is None else 0
    except TexsynthError:
        return SIZE


def load(name: str, run: Run) -> MaskedAutoencoder:
    """From a folder or file, or by its name on Hugging Face. The last one stays in memory."""
    path = _local_file(name) or _download(name, run)
    with _loading:
        return _read(path, path.stat().st_mtime_ns)


def _hub() -> Any:
    try:
        import huggingface_hub
    except ImportError:
        raise TexsynthError(_NO_EXTRA) from None
    return huggingface_hub


def _revision(name: str) -> str | None:
    return REVISION if name == DEFAULT_NETWORK else None


def _local_file(name: str) -> Path | None:
    path = os.path.expanduser(name)
    if os.path.isdir(path) and not os.path.isfile(path := os.path.join(path, FILE)):
        raise TexsynthError(f"The folder {name} holds no {FILE}. Put that of {DEFAULT_NETWORK} there.")
    if os.path.isfile(path):
        return Path(path)
    if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", name) or name.endswith(".safetensors"):
        raise TexsynthError(f"network is {name!r}, which is neither a folder, a file nor a name like 'owner/model'.")
    cached = _hub().try_to_load_from_cache(name, FILE, revision=_revision(name))
    return Path(cached) if isinstance(cached, str) else None


def _download(name: str, run: Run) -> Path:
    commit = _revision(name)
    size = f" ({SIZE / 1e6:.0f} MB)" if commit else ""
    logging.getLogger("texsynth").warning("Downloading %s%s from Hugging Face. This happens once.", name, size)
    try:
        return download(name, FILE, run, commit=commit, size=SIZE if commit else 0)
    except DownloadFailed as error:
        raise TexsynthError(
            f"Cannot download {name}{size} from Hugging Face ({error}). Check the connection and the free space. "
            f"Or put its {FILE} in a folder and give that as the network, or use the default method."
        ) from error


@lru_cache(maxsize=1)
def _read(path: Path, _modified: int) -> MaskedAutoencoder:
    try:
        from safetensors import SafetensorError, safe_open
    except ImportError:
        raise TexsynthError(_NO_EXTRA) from None
    try:
        with safe_open(path, "np") as file:
            names = file.keys()
            network = MaskedAutoencoder({name: file.get_tensor(name).astype(np.float32, copy=False) for name in names})
        diagonal = np.eye(GRID, dtype=bool)
        with np.errstate(all="ignore"):
            trial = network.predict(np.zeros((SIDE, SIDE, 3), np.float32), diagonal, diagonal[::-1])
        if np.isfinite(trial).all():
            return network
    except (SafetensorError, OSError, LookupError, TypeError, ValueError):
        pass
    raise TexsynthError(
        f"{path} is damaged, or does not hold the weights of a masked autoencoder like {DEFAULT_NETWORK}."
    )
