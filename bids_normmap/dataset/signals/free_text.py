"""Text in signal files, which do not say how it is encoded."""

import re
from contextlib import suppress

from bids_normmap import notes
from bids_normmap.dataset.tables.text import decode

_EASTERN = {"gbk": "Chinese (GBK)", "cp932": "Japanese (Shift-JIS)"}
_SIGN = "[\u3040-\u30ff\u4e00-\u9fff]"  # kana or a Chinese character
# The accents of "Größe" also form such a sign, but then it stands alone among Latin letters.
_EASTERN_WORD = re.compile(f"{_SIGN}{{2}}|(?<![A-Za-z]){_SIGN}(?![A-Za-z])")


def encoding_of(content: bytes) -> str:
    """Guess whether a short text is UTF-8, Chinese, Japanese or else Windows-1252.

    >>> encoding_of("发作".encode("gbk")), encoding_of("Größe".encode("cp1252"))
    ('gbk', 'cp1252')
    """
    with suppress(UnicodeDecodeError):
        content.decode()
        return "utf-8"
    # GBK takes nearly any bytes, so its common characters are tried first and the rare ones last.
    for tried, encoding in (("gb2312", "gbk"), ("cp932", "cp932"), ("gbk", "gbk")):
        with suppress(UnicodeDecodeError):
            text = content.decode(tried)
            if _EASTERN_WORD.search(text) and re.search(
                rb"[\x80-\xff]{2}|[\x81-\x9f].[\x81-\x9f]", content
            ):
                return encoding
    return "cp1252"


def decode_event(content: bytes, file_name: str) -> str:
    """Decode an event's text, with a warning where its encoding had to be guessed."""
    if (encoding := encoding_of(content)) not in _EASTERN:
        return decode(content)
    notes.warn(
        f"{file_name}: events that are not UTF-8 are read as {_EASTERN[encoding]}. If that "
        "encoding garbles them, export the recording as EDF+ with UTF-8."
    )
    return content.decode(encoding)


def texts_in(content: bytes) -> list[str]:
    """List every text in a stretch of a header, in each encoding that it could have."""
    texts = []
    for field in re.findall(rb"[^\x00-\x1f]{2,}", content):
        texts.append(decode(field))
        for encoding in _EASTERN:
            with suppress(UnicodeDecodeError):
                texts.append(field.decode(encoding))
    return list(dict.fromkeys(text.strip() for text in texts))
