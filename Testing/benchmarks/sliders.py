"""How long a moved slider takes to reach the views, on the sample pair."""

import time

import numpy as np
from host.application import Host
from host.user import User
from measure import print_table

TARGET_MS = 50
STEPS = 20
SIZE = (480, 720)


def milliseconds(action, values):
    """The median wall time of `action(value)`."""
    seconds = []
    for value in values:
        start = time.perf_counter()
        action(value)
        seconds.append(time.perf_counter() - start)
    return 1000 * float(np.median(seconds))


def main():
    host = Host()
    user = User(host, "StriatalMapping")
    user.click("sampleButton")
    user.apply()
    views = [host.views.view(tag) for tag in "12"]
    vertices = user.logic.result.mapping.source.points

    def render(_=None):
        for view in views:
            view.window.SetSize(*SIZE)
            view.render()
            view.window.WaitForCompletion()

    def drag(index):
        user.logic.nodes["source points"].SetNthControlPointPosition(0, vertices[index])

    moves = {
        "eigenfunctions": (lambda value: user.set(eigenfunction=value), range(2, STEPS + 2)),
        "morph": (lambda value: user.set(morph=value), np.linspace(0, 1, STEPS).tolist()),
        "checkerboard": (lambda value: user.set(square=value), [4 + n / 2 for n in range(STEPS)]),
        "points": (drag, range(STEPS)),
    }
    rows = []
    for name, (move, values) in moves.items():
        user.set(view=name)
        render()
        update = milliseconds(move, values)
        drawn = milliseconds(lambda value, move=move: (move(value), render()), values)
        still = milliseconds(render, values)
        rows.append((name, update, drawn, still, drawn / still, f"< {TARGET_MS}"))
    print_table(
        f"A slider step in ms, with two {SIZE[0]} x {SIZE[1]} views rendered in software",
        ("View", "Scene updated", "Updated and drawn", "Drawn unchanged", "Ratio", "Target"),
        rows,
    )


if __name__ == "__main__":
    main()
