"""Arrays and files inside a page, as ``unpack.js`` opens them."""

import base64
import hashlib
import zlib
from functools import lru_cache

import nibabel as nib
import numpy as np
from isal import igzip

from bids_normmap.anatomy.volume import Volume


class Store(dict[str, str]):
    """What a page carries, by key. Equal contents are kept once, such as two exams' one T1."""

    def put(self, content: bytes) -> str:
        key = hashlib.sha256(content).hexdigest()[:12]
        if key not in self:
            self[key] = _packed(content)
        return key

    def put_array(self, values: np.ndarray, kind: str) -> str:
        """Store an array's little-endian bytes as dtype ``kind``, such as "u2"; return the key."""
        return self.put(np.ascontiguousarray(values, f"<{kind}").tobytes())

    def put_volume(self, volume: Volume, is_labels: bool = False) -> str:
        image = nib.Nifti1Image(volume.data, volume.affine)
        image.header.set_intent("label" if is_labels else "none")
        return self.put(image.to_bytes())


def packed_signals(steps: np.ndarray) -> str:
    """Encode integer samples as zigzag-coded differences, gzipped and in base64.

    All low bytes come first and then the high ones, which are mostly 0.
    """
    differences = np.diff(steps.astype(np.int16).ravel(), prepend=np.int16(0))
    unsigned = ((differences << 1) ^ (differences >> 15)).astype("<u2")
    low, high = unsigned.view(np.uint8).reshape(-1, 2).T
    pack = zlib.compressobj(6, wbits=31, strategy=zlib.Z_RLE)
    return base64.b64encode(pack.compress(low.tobytes() + high.tobytes()) + pack.flush()).decode()


@lru_cache(maxsize=16)  # the viewer and the template are in every report
def _packed(content: bytes) -> str:
    """Gzip the bytes reproducibly, and encode them as base64 text."""
    return base64.b64encode(igzip.compress(content, 3, mtime=0)).decode()
