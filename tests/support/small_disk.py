"""A real file system of a few megabytes, which only one process sees and which needs no root."""

import runpy
import subprocess
import sys
from pathlib import Path


class SmallDisk:
    def __init__(self, path):
        self.path = path
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "small", path], check=True)

    def fill(self):
        with (self.path / "filler").open("ab", buffering=0) as file:
            try:
                while file.write(bytes(4096)):
                    pass
            except OSError:
                return

    def free(self):
        (self.path / "filler").unlink()

    def remount(self, mode):
        subprocess.run(["mount", "-o", f"remount,bind,{mode}", self.path], check=True)


def on_small_disk(body):
    """Make a test of `body(disk)`, which runs in a process with mounts of its own."""

    def test(tmp_path):
        command = ["unshare", "--map-root-user", "--mount", sys.executable, "-m", __name__]
        arguments = [body.__code__.co_filename, body.__name__, tmp_path]
        done = subprocess.run([*command, *arguments], cwd=Path(__file__).parents[1], capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    test.body = body
    return test


if __name__ == "__main__":
    runpy.run_path(sys.argv[1])[sys.argv[2]].body(SmallDisk(Path(sys.argv[3])))
