"""The same as ``attentionnets evaluate``."""

import sys

from attentionnets.cli._main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
