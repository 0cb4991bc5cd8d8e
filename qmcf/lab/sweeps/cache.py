"""The folder of finished runs: one JSON file each, written whole, with a version and a checksum."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qmcf._support.errors import InputError
from qmcf._support.files import PathLike, atomic_write

FORMAT, VERSION = "qmcf sweep run", 1
Row = dict[str, Any]


class Cache:
    """Sweeps may share a folder without a lock, since an entry appears at once and depends on no other."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"the cache {folder} is a file, not a folder")
        self._warned = False

    def get(self, key: str) -> list[Row] | None:
        """A run's rows, or None if its entry is missing or damaged."""
        run = self._read(self.folder / f"{key}.json")
        return None if run is None else run["rows"]

    def put(self, key: str, run: dict[str, Any]) -> None:
        """Keep a run. A folder that cannot be written costs a warning, not the sweep."""
        run = {"key": key, **run}
        entry = {"format": FORMAT, "version": VERSION, "sha256": _checksum(run), "run": run}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with atomic_write(self.folder / f"{key}.json") as stream:
                stream.write(json.dumps(entry).encode())
        except OSError as error:
            if not self._warned:
                warnings.warn(f"runs are not being cached in {self.folder}: {error}", stacklevel=3)
            self._warned = True

    def runs(self) -> Iterator[dict[str, Any]]:
        """Every whole entry, whatever code wrote it."""
        for path in sorted(self.folder.glob("*.json")):
            if (run := self._read(path)) is not None:
                yield run
            else:
                warnings.warn(f"{path} is damaged, or not a sweep run of version {VERSION}", stacklevel=3)

    def _read(self, path: Path) -> dict[str, Any] | None:
        try:
            entry = json.loads(path.read_bytes())
            run = entry["run"]
            stamp = entry["format"], entry["version"], entry["sha256"], run["key"]
            return run if stamp == (FORMAT, VERSION, _checksum(run), path.stem) else None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None


def _checksum(run: Any) -> str:
    return hashlib.sha256(json.dumps(run).encode()).hexdigest()
