"""A report as its reader sees it."""

import contextlib
import html
import io
import json
import re

from lungwatch.cli.main import main


def write_report(folder, *flags):
    path = folder.parent / f"{folder.name}.html"
    assert main(["report", "--data-dir", str(folder), "--out", str(path), *flags]) == 0
    return path


def report_text(folder, *flags):
    """The visible words, on one line."""
    return _words(write_report(folder, *flags).read_text().partition("<body>")[2])


def lead_of(folder, *flags):
    """The tone and the words of the box that heads the page."""
    page = write_report(folder, *flags).read_text()
    tone, box = re.search(r'class="lead (\w+)" id="lead">(.*?)</div>', page, re.DOTALL).groups()
    return tone, _words(box)


def report_json(folder, *flags):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["report", "--data-dir", str(folder), "--json", *flags]) == 0
    (line,) = printed.getvalue().splitlines()
    return json.loads(line)


def _words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", re.sub("</?bdi[^>]*>", "", markup))).split())
