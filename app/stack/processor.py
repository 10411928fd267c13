"""The processor that this rank runs on."""

import platform
import re
from pathlib import Path


def processor_field(name: str) -> str:
    """A field of Linux's description of the processor, or nothing."""
    path = Path("/proc/cpuinfo")
    found = path.exists() and re.search(rf"^{name}\s*: (.*)$", path.read_text(), re.MULTILINE)
    return found[1] if found else ""


def processor() -> str:
    return processor_field("model name") or platform.processor() or platform.machine()
