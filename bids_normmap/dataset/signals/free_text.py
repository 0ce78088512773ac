"""Text in signal files, which do not say how it is encoded."""

import re
from contextlib import suppress
from pathlib import Path

from bids_normmap import notes
from bids_normmap.dataset.tables.text import decode, read_bytes, read_text, require_content

_EASTERN = {"gbk": "Chinese (GBK)", "cp932": "Japanese (Shift-JIS)"}
_CJK_CHARACTER = "[\u3040-\u30ff\u4e00-\u9fff]"  # kana or a Chinese character
_ACCENTED = "[À-ÖØ-öø-ÿœ]"
_WESTERN = rf"[‘“«¿¡]?(?:[ -~]|{_ACCENTED}{{1,2}}(?!{_ACCENTED})|[’–—°µ±€…])*[”»]?"


def encoding_of(content: bytes) -> str:
    """Guess whether a short text is UTF-8, Chinese, Japanese or else Windows-1252.

    >>> encoding_of("发作".encode("gbk")), encoding_of("Größe".encode("cp1252"))
    ('gbk', 'cp1252')
    """
    with suppress(UnicodeDecodeError):
        content.decode()
        return "utf-8"
    if _reads_as_western(content.decode("cp1252", "replace")):
        return "cp1252"
    # GBK takes nearly any bytes, so its common characters are tried first and the rare ones last.
    for tried, encoding in (("gb2312", "gbk"), ("cp932", "cp932"), ("gbk", "gbk")):
        with suppress(UnicodeDecodeError):
            if re.search(_CJK_CHARACTER, content.decode(tried)):
                return encoding
    return "cp1252"


def _reads_as_western(text: str) -> bool:
    """Tell whether every non-ASCII character is an accent in a word, or usual punctuation."""
    return all(
        re.fullmatch(_WESTERN, word) and re.search(r"[A-Za-z0-9]|^.$", word)
        for word in text.split()
        if not word.isascii()
    )


def decode_event(content: bytes, file_name: str) -> str:
    """Decode an event's text, with a warning where its encoding had to be guessed."""
    if (encoding := encoding_of(content)) not in _EASTERN:
        return decode(content)
    notes.warn(
        f"{file_name}: events that are not UTF-8 are read as {_EASTERN[encoding]}. If that "
        "encoding garbles them, export the recording as EDF+ with UTF-8."
    )
    return content.decode(encoding)


def read_lines(path: Path) -> list[str]:
    """Read a text file of markers, any of whose lines may be in an eastern encoding."""
    require_content(path)
    lines = read_bytes(path).splitlines()
    if any(b"\0" in line for line in lines) or not _EASTERN.keys() & map(encoding_of, lines):
        return read_text(path).split("\n")
    return [decode_event(line, path.name) for line in lines]


def texts_in(content: bytes) -> list[str]:
    """List every text in a stretch of a header, in each encoding that it could have."""
    texts = []
    for field in re.findall(rb"[^\x00-\x1f]{2,}", content):
        texts.append(decode(field))
        for encoding in _EASTERN:
            with suppress(UnicodeDecodeError):
                texts.append(field.decode(encoding))
    return list(dict.fromkeys(text.strip() for text in texts))
