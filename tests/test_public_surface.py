import re
from pathlib import Path

import pytest

import lungwatch

MANUAL = (Path(__file__).parents[1] / "docs" / "python.md").read_text()


def test_the_manual_names_exactly_the_public_surface():
    assert sorted(re.findall(r"(?m)^\| `([A-Za-z_]+)[(`]", MANUAL)) == sorted(lungwatch.__all__)
    assert all(getattr(lungwatch, name).__doc__ for name in lungwatch.__all__)
    with pytest.raises(AttributeError):
        _ = lungwatch.Judge


def test_the_example_finds_its_wheezes(capsys):
    example = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    exec(example, {})
    *events, last = capsys.readouterr().out.splitlines()
    assert len(events) >= 4 and all(line.startswith("wheeze ") for line in events)
    assert last.startswith("flagged ")
