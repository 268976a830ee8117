"""Downloading a model's file from Hugging Face, into the cache where the hub's own client looks.

That client's download cannot be cancelled over its default transport, and leaves its part behind when the process is
ended, as GIMP's Cancel does. So this one writes to a file with no name, which the system removes whatever happens.
"""

import hashlib
import os
import re
import shutil
import tempfile
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from typing import IO

from texsynth.core.atomic import replacing
from texsynth.core.errors import TexsynthError
from texsynth.core.run import HEARTBEAT, Run

_RETRIES = 3  # in a row, of a connection that breaks
_PATIENCE = 30  # seconds without a byte
_PARTIAL_CONTENT = 206
_ONE_AT_A_TIME = threading.Lock()
# By address and tag. A preview is cancelled whenever a value changes, and its next try must not start from nothing.
_cancelled_parts: dict[tuple[str, str], IO[bytes]] = {}


def download(name: str, file: str, run: Run, *, commit: str | None = None, size: int = 0) -> Path:
    """The file as of `commit`, or the newest. It comes on another thread, so that this one can be cancelled.

    Raises `DownloadFailed` from whatever went wrong. A `size` is shown until the hub has told it.
    """
    transfer, outcome = _Transfer(name, file, commit, size), Future[Path]()

    def fetch() -> None:
        try:
            with _ONE_AT_A_TIME:
                outcome.set_result(transfer.fetch())
        except Exception as error:  # the hub's client raises its own errors, the system's, and its HTTP library's
            outcome.set_exception(error)

    def report() -> None:
        amount = f": {transfer.done / 1e6:.0f} of {transfer.size / 1e6:.0f} MB" if transfer.size else ""
        run.report(transfer.done / transfer.size if transfer.size else 0, f"Downloading the network{amount}")

    report()
    threading.Thread(target=fetch, name="texsynth download", daemon=True).start()
    try:
        while wait([outcome], HEARTBEAT).not_done:
            report()
    finally:
        transfer.abandoned = True
    if error := outcome.exception():
        raise DownloadFailed(_cause(error)) from error
    report()
    return outcome.result()


def _cause(error: BaseException) -> str:
    if isinstance(error, TexsynthError):
        return str(error).rstrip(".")
    return getattr(error, "strerror", None) or type(error).__name__


class DownloadFailed(Exception):
    """Its text is the cause, in a few words."""


class DamagedDownload(Exception):
    """What arrived is not the file that the hub described."""


class _Transfer:
    def __init__(self, name: str, file: str, commit: str | None, size: int) -> None:
        self._name, self._file, self._commit = name, file, commit
        self.done, self.size = 0, size
        self.abandoned = False

    def fetch(self) -> Path:
        from huggingface_hub import constants, get_hf_file_metadata, hf_hub_url

        if self.abandoned:
            raise InterruptedError
        url = hf_hub_url(self._name, self._file, revision=self._commit)
        described = get_hf_file_metadata(url)
        commit, self.size = self._commit or described.commit_hash or "", described.size or 0
        if not re.fullmatch("[0-9a-f]{40}", commit):  # it becomes a folder's name
            raise DamagedDownload
        model = Path(constants.HF_HUB_CACHE, "--".join(["models", *self._name.split("/")]))
        model.mkdir(parents=True, exist_ok=True)
        path, tag = model / "snapshots" / commit / self._file, described.etag or ""
        if not path.exists():  # a try that was cancelled at its very end has gone on to store it
            with self._received(url, tag, model) as part:
                self._check(part, tag)
                _store(part, path)
        self.done = self.size
        if not self._commit:
            (model / "refs").mkdir(exist_ok=True)
            with replacing(model / "refs/main") as draft:
                draft.write_text(commit, "ascii")
        return path

    def _received(self, url: str, tag: str, folder: Path) -> IO[bytes]:
        part = _cancelled_parts.pop((url, tag), None) or tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.done = part.seek(0, os.SEEK_END)
        try:
            self._receive_all(url, part)
        except Exception:
            if self.abandoned:
                _cancelled_parts[url, tag] = part
            else:
                part.close()
            raise
        return part

    def _receive_all(self, url: str, part: IO[bytes]) -> None:
        failures = furthest = 0
        while True:
            try:
                return self._receive_rest(url, part)
            except Exception:
                failures = 0 if self.done > furthest else failures + 1
                furthest = max(furthest, self.done)
                if self.abandoned or failures > _RETRIES:
                    raise
                time.sleep(failures)

    def _receive_rest(self, url: str, part: IO[bytes]) -> None:
        from huggingface_hub import get_session
        from huggingface_hub.utils import build_hf_headers

        headers = build_hf_headers() | {"Accept-Encoding": "identity"}
        if self.done:
            headers["Range"] = f"bytes={self.done}-"
        with get_session().stream("GET", url, headers=headers, follow_redirects=True, timeout=_PATIENCE) as response:
            response.raise_for_status()
            if response.status_code != _PARTIAL_CONTENT:
                self.done = 0
            part.seek(self.done)
            part.truncate()
            for piece in response.iter_bytes():
                if self.abandoned:
                    raise InterruptedError
                self.done += part.write(piece)

    def _check(self, part: IO[bytes], tag: str) -> None:
        """A large file's tag is its SHA-256."""
        part.seek(0)
        if self.size and self.done != self.size:
            raise DamagedDownload
        if re.fullmatch("[0-9a-f]{64}", tag) and hashlib.file_digest(part, "sha256").hexdigest() != tag:  # type: ignore[call-overload]
            raise DamagedDownload


def _store(part: IO[bytes], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    part.seek(0)
    try:
        with replacing(path) as draft, draft.open("wb") as whole:
            shutil.copyfileobj(part, whole)
    except TexsynthError:
        if not path.exists():  # else another process was quicker, and has removed this draft
            raise
    for stale in path.parent.glob(f".*{path.suffix}"):  # of a process that was killed while it copied
        with suppress(OSError):
            stale.unlink()
