"""Usage: python -m screenshots [MODULE ...]"""

import importlib
import sys
from pathlib import Path

from host.application import CHECKOUT, Host
from host.user import User

LARGEST_BYTES = 350_000


def take(host, module):
    user = User(host, module)

    def save(name):
        path = CHECKOUT / "docs" / "images" / f"{name}.png"
        user.screenshot(path)
        print(f"{path.relative_to(CHECKOUT)}: {path.stat().st_size // 1000} KB")
        assert path.stat().st_size < LARGEST_BYTES

    importlib.import_module(f"screenshots.{module}").take(user, save)
    host.reset()


if __name__ == "__main__":
    host = Host()
    for module in sys.argv[1:] or sorted(
        path.stem for path in Path(__file__).parent.glob("[A-Z]*")
    ):
        take(host, module)
