"""A recording's findings, compressed as they come, so that days of sound take the memory of an hour."""

import itertools
import json
import pickle
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Generic, TypeVar

from lungwatch.detect.findings import Analysis, Event, Finding, OtherSound, Stretch, Summary

Item = TypeVar("Item")
_BATCH = 256


class _PackedList(Generic[Item]):
    def __init__(self) -> None:
        self._batches: list[bytes] = []
        self._newest: list[Item] = []

    def append(self, item: Item) -> None:
        self._newest.append(item)
        if len(self._newest) == _BATCH:
            self._batches.append(zlib.compress(pickle.dumps(self._newest)))
            self._newest = []

    def __iter__(self) -> Iterator[Item]:
        for batch in self._batches:
            yield from pickle.loads(zlib.decompress(batch))
        yield from self._newest


class PackedAnalysis:
    """Takes all that `stream_file` yields, and keeps what `lungwatch analyze` prints."""

    def __init__(self, findings: Iterable[Finding | Summary]) -> None:
        self.events = _PackedList[Event]()
        self._disturbed = _PackedList[Stretch]()
        self.other_sounds = _PackedList[OtherSound]()
        for finding in findings:
            if isinstance(finding, Event):
                self.events.append(finding)
            elif isinstance(finding, OtherSound):
                self.other_sounds.append(finding)
            elif isinstance(finding, Stretch):
                self._disturbed.append(finding)
            elif isinstance(finding, Summary):
                self.summary = finding

    def json_pieces(self, path: str) -> Iterator[str]:
        """Joined, they are one object: `file`, then the fields of `Analysis.to_json`."""
        bare = Analysis(self.summary, (), (), ())
        lists: dict[str, Iterator[Any]] = {
            "events": iter(self.events),
            "other_sounds": iter(self.other_sounds),
            "disturbed": iter(self._disturbed),
        }
        fields = {name: value for name, value in bare.to_json().items() if name not in lists}
        yield json.dumps({"file": path, **fields}).removesuffix("}")
        for name, items in lists.items():
            yield f', "{name}": ['
            comma = ""
            while batch := tuple(itertools.islice(items, _BATCH)):
                only: dict[str, Any] = {name: batch}
                yield comma + json.dumps(replace(bare, **only).to_json()[name])[1:-1]
                comma = ", "
            yield "]"
        yield "}"
