"""Asking before something that cannot be undone."""

import sys


def asked(question: str) -> bool:
    """Whether the answer on standard input is yes."""
    print(f"{question} Type yes: ", end="", file=sys.stderr, flush=True)
    return sys.stdin is not None and sys.stdin.buffer.readline(100).strip().lower() in (b"y", b"yes")
