"""Files to text, whichever editor saved them."""

import codecs
import re
import stat
from pathlib import Path

from app.inputs.refusals import Refusal

# Stands for bytes that are not UTF-8. Their code page is unknown, so only comments may hold them.
UNDECODED = "\ufffd"

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACE = re.compile("[\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")


def read_text(path: Path, max_bytes: int) -> str:
    return decoded(read_bytes(path, max_bytes))


def decoded(content: bytes) -> str:
    return content.decode(_encoding(content), errors="replace")


def is_wide(content: bytes) -> bool:
    """Whether it is text in UTF-16 or UTF-32. Only the start counts, as the rest may be binary."""
    return _encoding(content[:16]) != "utf-8-sig"


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        # Looking before opening matters: opening a pipe waits for a writer.
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"
            raise Refusal(f"this is {kind}. Name a regular file.")
        with path.open("rb") as stream:
            content = stream.read(min(path.stat().st_size, max_bytes) + 1)
    except FileNotFoundError:
        raise Refusal("no such file. Check the path.") from None
    except Refusal:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise Refusal(f"cannot be read ({reason}). Check the path and its permissions.") from None
    if len(content) > max_bytes:
        raise Refusal(f"larger than the limit of {max_bytes:,} bytes. Is it the right file?")
    return content


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: mostly ASCII text has a zero in every other byte.
    if content[1::2].count(0) > len(content) / 4:
        return "utf-16-le"
    if content[0::2].count(0) > len(content) / 4:
        return "utf-16-be"
    return "utf-8-sig"


def tidy(text: str) -> str:
    """Plain line ends and spaces in place of those that look the same on a screen."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub("[\ud800-\udfff]", UNDECODED, text.removesuffix("\x1a"))
    return _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
