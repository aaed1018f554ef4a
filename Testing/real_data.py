"""Where tests and benchmarks find the real data, which is not part of the project."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("BRAINSHAPE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
DATA = SHARED / "data"
