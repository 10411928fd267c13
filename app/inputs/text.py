"""Files to text, whichever editor saved them."""

import re
import stat
from pathlib import Path

import chardet

from stokesmix.inputs.refusals import Refusal

# Stands for bytes that their encoding lacks. Only comments and notes may hold them.
UNDECODED = "\ufffd"

# One code page only: a few letters cannot tell several apart, and a wrong one may swallow a digit.
# This one keeps all of ASCII, and has µ where Latin-1 and Mac Roman have it.
_ENCODINGS = (
    "utf-8", "utf-8-sig", "cp1252",
    "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be",
)  # fmt: skip
_ODD_SPACE = re.compile("[\x85\xa0\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")


def read_text(path: Path, max_bytes: int) -> str:
    return decoded(read_bytes(path, max_bytes))


def decoded(content: bytes) -> str:
    """What is not text at all keeps its control characters, for the reader to name their line."""
    found = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1)
    return content.decode(found["encoding"] or "utf-8", errors="replace")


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


def tidy(text: str) -> str:
    """Plain line ends and spaces in place of those that look the same on a screen."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub("[\ud800-\udfff]", UNDECODED, text.removesuffix("\x1a"))
    return _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
