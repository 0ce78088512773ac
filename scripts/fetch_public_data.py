"""Download the table of 502 patients (Woodhouse et al. 2025), at the commit that we were tested on.

    python scripts/fetch_public_data.py FOLDER [ARCHIVE_URL]

Its repository states no licence, so it is fetched and never distributed.
"""

import hashlib
import io
import sys
import tarfile
from pathlib import Path
from urllib.request import urlopen

ARCHIVE = "https://github.com/H-Woodhouse/norm-ieeg-age-sex-hospital/archive/2b0538d.tar.gz"
CHECKSUMS = {
    "ROI1_wholebrain_RBP.csv": "818f30a9aa8156654379996830c77f69955784cb24029455794dc65c594c3d4e",
    "ROI1_mirrored_RBP.csv": "f1badb8de5c7d669ffc931d79901d78f620fe2401d7f620a978a092dc3879e55",
}


def fetch(folder: Path, url: str = ARCHIVE, checksums: dict[str, str] = CHECKSUMS) -> None:
    """Take the files with these SHA-256 checksums from an archive; none, unless it has all."""
    try:
        with urlopen(url, timeout=120) as response:
            packed = io.BytesIO(response.read())
        with tarfile.open(fileobj=packed) as archive:
            members = (one for one in archive if one.isfile() and Path(one.name).name in checksums)
            contents = [archive.extractfile(one).read() for one in members]
    except (OSError, tarfile.TarError) as error:
        sys.exit(f"Cannot fetch {url}: {error}")
    found = {hashlib.sha256(content).hexdigest(): content for content in contents}
    if wrong := [name for name, checksum in checksums.items() if checksum not in found]:
        sys.exit(f"{url} has no {wrong[0]} with the pinned checksum. Nothing was written.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, checksum in checksums.items():
        (folder / name).write_bytes(found[checksum])


if __name__ == "__main__":
    fetch(Path(sys.argv[1]), *sys.argv[2:])
