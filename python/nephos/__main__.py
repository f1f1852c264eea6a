"""The `nephos` command."""

import signal
import sys

from . import _native


def main() -> None:
    # The command handles Ctrl-C itself, or ends at it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(0 if _native.main(["nephos", *sys.argv[1:]]) else 1)


if __name__ == "__main__":
    main()
