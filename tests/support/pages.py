"""A report as its reader sees it."""

import html
import re

from lungwatch.cli.main import main


def write_report(folder, *flags):
    path = folder.parent / f"{folder.name}.html"
    assert main(["report", "--data-dir", str(folder), "--out", str(path), *flags]) == 0
    return path


def report_text(folder, *flags):
    """The visible words, on one line."""
    body = write_report(folder, *flags).read_text().partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
