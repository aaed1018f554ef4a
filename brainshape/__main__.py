"""``python -m brainshape`` is the command line."""

import sys

from brainshape.cli import main

sys.exit(main())
