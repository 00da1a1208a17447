import json
import os
import subprocess
import sys
import zipfile

import pytest

from lungwatch.audio.simulator import simulate
from support.file_forms import write
from support.project import DEPENDENCIES, PROJECT


def test_the_wheel_holds_the_models_and_every_file_of_the_package(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
        models = list((PROJECT / "models").iterdir())
        assert any(path.suffix == ".onnx" for path in models)
        for path in models:
            assert archive.read(f"lungwatch/models/{path.name}") == path.read_bytes()
    source = PROJECT / "device"
    files = [path for path in source.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert {str(path.relative_to(source)) for path in files} <= names


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_an_installed_copy_flags_a_wheeze_without_the_checkout(source, request, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site]
    subprocess.run([*install, request.getfixturevalue(source)], check=True)
    write(tmp_path / "chest.wav", simulate(12, sound="wheeze").samples)
    output = subprocess.check_output(
        [sys.executable, "-S", site / "bin/lungwatch", "analyze", "--json", "chest.wav"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": f"{site}:{DEPENDENCIES}"},
    )
    assert "wheeze" in {event["kind"] for event in json.loads(output)["events"]}
