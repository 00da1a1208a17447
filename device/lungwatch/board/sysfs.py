"""Reading the kernel's small text files."""

from pathlib import Path

ROOT = Path("/")


def read_attribute(path: Path) -> str:
    """Empty when the file is absent, or its device is unplugged or has no value to give."""
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip("\0\n ")
    except OSError:
        return ""
