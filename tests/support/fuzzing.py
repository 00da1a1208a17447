"""Seeded damage to text that a parser will be given."""

import random

_AWKWARD = (
    *(b"\0", b"\xff", b"\r", b"\n", b'"', b"\\", b"=", b"[", b"{", b",", b".", b"-", b"\\ud800", b"\\u0000"),
    *(b"null", b"true", b"nan", b"NaN", b"1e999", b"9" * 500, b"[]", b"{}", b"[" * 990, b"0001-01-01"),
)


def mutated(data: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.randint(1, 3)):
        start = chance.randint(0, len(data))
        other = data[chance.randint(0, len(data)) :][: chance.randint(1, 20)]
        piece = chance.choice([b"", chance.randbytes(1), other, chance.choice(_AWKWARD)])
        data = data[:start] + piece + data[start + chance.choice([0, 1, 2, 8]) :]
    return data
