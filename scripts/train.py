"""The same as ``attentionnets train``."""

import sys

from attentionnets.cli._main import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
