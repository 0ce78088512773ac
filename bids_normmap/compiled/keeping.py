"""A checksum over numba's cached machine code, and over the source that it came from.

numba would run damaged code, and misses a change to a file that a loop only calls into.
"""

import hashlib
from pathlib import Path


class CachedCode:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name, self.checksum_file = folder, name, folder / f"{name}.sha256"

    def discard_if_changed(self) -> None:
        if not self.checksum_file.exists() or self.checksum_file.read_bytes() != self._checksum():
            for path in self._files():
                path.unlink(missing_ok=True)

    def write_checksum(self) -> None:
        self.checksum_file.write_bytes(self._checksum())

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.name}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        digest = hashlib.sha256()
        for path in (*sorted(Path(__file__).parent.glob("*.py")), *self._files()):
            digest.update(path.read_bytes())
        return digest.digest()
