"""The memory that one model is estimated to need at least, and what it takes. The arguments are those of `solve`."""

import re
import subprocess
import sys

from common import Table, gridclear_command, measure


def main() -> None:
    command = gridclear_command("solve", *sys.argv[1:], "--without", "chunks", "--workers", "1")
    refusal = subprocess.run([*map(str, command), "--set", "market.memory=1e-9"], capture_output=True, text=True).stderr
    if (estimate := re.search(r"at least (\S+) GB", refusal)) is None:
        sys.exit(refusal or "the case is too small to be estimated")
    Table().add({"estimated GB": estimate[1], "peak GB": measure(command).megabytes * 2**20 / 1e9})


if __name__ == "__main__":
    main()
