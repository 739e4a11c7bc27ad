"""The feedback window. It runs as a process of its own, apart from the decoding.

It reads JSON lines: first the channels, the classes and any cues, then states. It writes
``ready`` once it is open, and then the class of each cue, in JSON, as that appears.
"""

import json
import os
import sys
import textwrap
import threading
import time
from collections import deque
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends import BackendFilter, backend_registry
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrow, Patch

from .._tasks import LEFT, RIGHT, as_motor_class
from ._cues import Cue, CueTimer

# Okabe and Ito's colours, and a shape for each state, so that none rests on colour.
_CLASS_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREY = "#777777"
# The direction of each arrow of a cue.
_ARROWS = {
    LEFT: [(-1, 0)],
    RIGHT: [(1, 0)],
    "hands": [(-1, 0), (1, 0)],
    "feet": [(0, -1)],
}
_STATES = {
    "": ("good", "o", "#009E73"),
    "flat": ("flat", "s", "#000000"),
    "noisy": ("noisy", "^", "#E69F00"),
    "missing": ("missing", "X", "#CC79A7"),
    "other": ("other fault", "D", "#D55E00"),
}
_FRAME = 0.05  # seconds
# More names than this would cover the head; then only faulty electrodes are named.
_MOST_NAMES = 21


def _plain(text: str) -> str:
    return text.replace("$", r"\$").replace("_", " ")


def _wrapped(name: str, width: int) -> str:
    return _plain(
        textwrap.fill(name.replace("_", " "), width, max_lines=3, placeholder="...")
    )


def _symbol(name: str) -> list[Patch]:
    """Return the shapes of a cue. They are small, so that the eyes stay on the cross."""
    kind = as_motor_class(name) if len(name) > 1 else None  # a lab's R is no hand
    if kind == "rest":
        return [Circle((0, 0), 0.45, fill=False, linewidth=10)]
    directions = _ARROWS.get(kind or "", [])
    tail = 0.5 if len(directions) == 1 else 0.0
    shape = {"width": 0.3, "head_width": 0.75, "head_length": 0.5}
    return [
        FancyArrow(-tail * x, -tail * y, (tail + 0.2) * x, (tail + 0.2) * y, **shape)
        for x, y in directions
    ]


def _on_disc(directions: Any) -> Any:
    """Flatten the head, seen from above; electrodes without a place line up below."""
    x, y, z = np.array(directions, dtype=float).T
    radius = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2)
    angle = np.arctan2(y, x)
    places = np.minimum(radius, 1.2) * np.array([np.cos(angle), np.sin(angle)])
    unplaced = np.isnan(radius)
    places[0, unplaced] = np.linspace(-1.2, 1.2, unplaced.sum() + 2)[1:-1]
    places[1, unplaced] = -1.35
    return places.T


class FeedbackFigure:
    """The cue, the feedback bar, the accuracies and the electrodes."""

    def __init__(self, classes: list[str], names: list[str], directions: Any) -> None:
        with plt.rc_context({"toolbar": "none"}):
            self.figure = plt.figure("mne-unsupbci live", figsize=(10, 5.6))
        # Each hand is shown on its own side.
        self._order = np.argsort(
            [(c == RIGHT) - (c == LEFT) for c in classes], kind="stable"
        )
        self._classes = [classes[index] for index in self._order]
        self._colors = np.resize(_CLASS_COLORS, len(classes)).tolist()
        self._add_cue(self.figure.add_axes((0.05, 0.47, 0.55, 0.43)))
        self._add_bar(self.figure.add_axes((0.08, 0.27, 0.49, 0.13)))
        head = self.figure.add_axes((0.64, 0.2, 0.34, 0.68))
        self._add_montage(head, names, directions)
        write = self.figure.text
        self._status = write(0.5, 0.94, "", ha="center", size=13, color="#D55E00")
        self._last = write(0.325, 0.12, "", ha="center", size=12)
        self._scores = write(0.325, 0.05, "", ha="center", size=12)
        self._faults = write(0.81, 0.05, "", ha="center", size=10)

    def _add_cue(self, axes: Any) -> None:
        axes.set(xlim=(-2, 2), ylim=(-1, 1), aspect="equal")
        axes.set_axis_off()
        axes.plot(0, 0, "+", color="black", markersize=30, markeredgewidth=2, zorder=3)
        self._symbols = {name: _symbol(name) for name in self._classes}
        for shapes, color in zip(self._symbols.values(), self._colors, strict=True):
            for shape in shapes:
                axes.add_patch(shape).set(color=color, visible=False)
        self._cue_text = axes.text(0, 0, "", ha="center", va="top")

    def _add_bar(self, axes: Any) -> None:
        count = len(self._classes)
        names = [_wrapped(name, max(8, min(14, 52 // count))) for name in self._classes]
        if count == 2:
            self._bars = axes.barh([0], [0], left=0.5, height=1)
            axes.axvline(0.5, color="black", linewidth=1)
            axes.set(xlim=(0, 1), ylim=(-0.5, 0.5), yticks=[])
            axes.set_xticks([0, 0.5, 1], [names[0], "even", names[1]], size=12)
        else:
            self._bars = axes.bar(range(count), np.zeros(count), color=self._colors)
            axes.set_xticks(range(count), names, size=12 if count < 5 else 9)
            axes.axhline(1 / count, color=_GREY, linewidth=1)
            axes.set(ylim=(0, 1))

    def _add_montage(self, axes: Any, names: list[str], directions: Any) -> None:
        axes.set(xlim=(-1.35, 1.35), ylim=(-1.5, 1.35), aspect="equal")
        axes.set_axis_off()
        axes.add_patch(Circle((0, 0), 1.08, fill=False, color=_GREY))
        axes.plot([-0.12, 0, 0.12], [1.07, 1.22, 1.07], color=_GREY, linewidth=1)
        self._names = names
        self._places = _on_disc(directions)
        self._dots: dict[str, Line2D] = {}
        for state, (label, shape, color) in _STATES.items():
            size = 9 if state else 6
            (self._dots[state],) = axes.plot(
                [], [], shape, color=color, markersize=size, label=label
            )
        self._labels = [
            axes.text(x, y + 0.08, _plain(name), ha="center", size=8)
            for name, (x, y) in zip(self._names, self._places, strict=True)
        ]
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=3,
            frameon=False,
            columnspacing=0.6,
            handletextpad=0,
        )

    def show_cue(self, label: str | None) -> None:
        """Show what to do, or None for the pause between two cues."""
        for name, shapes in self._symbols.items():
            for shape in shapes:
                shape.set_visible(name == label)
        # A class without a symbol is read, so its name is large and near the cross.
        size, top = (15, -0.76) if self._symbols.get(label or "") else (22, -0.25)
        self._cue_text.set(text=_wrapped(label or "", 28), size=size, y=top)

    def show_state(self, state: dict[str, Any]) -> None:
        """Show a state that `Display.update` has sent."""
        probabilities = [state["probabilities"][index] for index in self._order]
        if len(self._bars) == 1:
            self._bars[0].set_width(probabilities[1] - 0.5)
            self._bars[0].set_color(_CLASS_COLORS[probabilities[1] > 0.5])
        else:
            for bar, probability in zip(self._bars, probabilities, strict=True):
                bar.set_height(probability)
        faults = np.array([state["faults"].get(name, "") for name in self._names])
        faults = np.where(np.isin(faults, list(_STATES)), faults, "other")
        for fault, dots in self._dots.items():
            dots.set_data(*self._places[faults == fault].T)
        for label, fault in zip(self._labels, faults, strict=True):
            label.set_visible(bool(fault) or len(faults) <= _MOST_NAMES)
        n_good = np.sum(faults == "")
        self._faults.set_text(f"{n_good} of {len(faults)} electrodes are good")
        self._status.set_text(_plain(state["status"]))
        self._last.set_text(_plain(state["last"]))
        self._scores.set_text(state["scores"])


def _has_screen() -> bool:
    """Tell whether a window can be seen, or the user has chosen to do without."""
    hidden = backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE)
    return matplotlib.get_backend().lower() not in hidden or "MPLBACKEND" in os.environ


def main() -> int:
    """Draw the newest state until the input ends or the window is closed."""
    if not _has_screen():
        return 1
    setup = json.loads(sys.stdin.readline())
    timer = CueTimer([Cue(**cue) for cue in setup["cues"]])
    view = FeedbackFigure(setup["classes"], setup["names"], setup["directions"])
    canvas = view.figure.canvas
    if canvas.required_interactive_framework:
        plt.show(block=False)
    newest: deque[str] = deque(maxlen=1)
    # On a copy of the descriptor, or the interpreter would wait for its lock at exit.
    lines = os.fdopen(os.dup(sys.stdin.fileno()))
    print("ready", flush=True)
    reader = threading.Thread(target=newest.extend, args=(lines,), daemon=True)
    reader.start()
    state = None
    while reader.is_alive() and plt.fignum_exists(view.figure.number):
        started = time.monotonic()
        begun = timer.advance(started, state is not None and not state["status"])
        if newest:
            state = json.loads(newest.pop())
            view.show_state(state)
            view.show_cue(state["cue"])
        if setup["cues"]:
            view.show_cue(timer.showing.label if timer.showing else None)
        if view.figure.stale:
            canvas.draw()
        canvas.flush_events()
        if begun:
            print(json.dumps(begun), flush=True)
        time.sleep(max(0.005, _FRAME - (time.monotonic() - started)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
