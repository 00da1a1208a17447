"""onnxruntime reports to its maker unless it is told not to before it is imported."""

import os
import subprocess
import sys

from lungwatch.audio.simulator import simulate
from support.file_forms import write


def test_analysis_opens_no_network_socket_and_leaves_no_identifier_behind(tmp_path):
    home, trace = tmp_path / "home", tmp_path / "trace"
    home.mkdir()
    path = write(tmp_path / "chest.wav", simulate(6).samples)
    # With no network, so that a failure of this test sends nothing either.
    watched = [
        "unshare",
        "--map-root-user",
        "--net",
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "socket",
        "-o",
        trace,
    ]
    subprocess.run(
        [*watched, sys.executable, "-m", "lungwatch", "analyze", path],
        env={"PATH": os.environ["PATH"], "HOME": str(home)},
        check=True,
    )
    assert "AF_INET" not in trace.read_text()
    assert list(home.iterdir()) == []
