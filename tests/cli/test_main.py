import subprocess
import sys

from lungwatch.cli.main import COMMANDS

WITHOUT_EXTRAS = """
import sys
from lungwatch.cli.main import COMMANDS, EXTRA_OF_MODULE, main

sys.modules.update(dict.fromkeys(EXTRA_OF_MODULE))
for command in COMMANDS:
    try:
        main([command, "--help"])
    except SystemExit as exit:
        assert exit.code == 0
sys.exit(main(["plot", "chest.wav", "--out", "chest.png"]))
"""


def test_every_help_works_without_the_extras_and_a_command_names_the_one_it_needs():
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], capture_output=True, text=True, check=False)
    assert [name for name in COMMANDS if f"usage: lungwatch {name} " not in done.stdout] == [], done.stderr
    assert done.returncode == 1
    assert done.stderr.endswith("pip install '.[plot]'\n")
