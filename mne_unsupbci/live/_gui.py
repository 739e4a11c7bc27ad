"""The session's end of the feedback window, which it never waits for."""

import json
import os
import queue
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import mne

from .._channels import channel_directions, stored_positions
from ..io._streams import StreamEvent
from ._cues import Cue
from ._lsl import lsl

# Seconds for which the window may take to close.
_GOODBYE = 5.0


class Display:
    """Starts the window's process, and talks to it through threads."""

    def __init__(
        self, info: mne.Info, classes: tuple[str, ...], cues: list[Cue]
    ) -> None:
        # The package may have been imported from a folder that only this process knows.
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}._gui_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            start_new_session=True,  # Ctrl-C is for the session, which then closes it
        )
        self._process = process
        directions = channel_directions(info.ch_names, stored_positions(info))
        setup = {
            "classes": classes,
            "names": info.ch_names,
            "directions": directions.tolist(),
            "cues": [asdict(cue) for cue in cues],
        }
        self._send(setup)
        if "ready\n" not in iter(self._process.stdout.readline, ""):
            self._end_process()
            raise OSError(
                "No window can be opened: there is no screen, or Matplotlib has no "
                "toolkit for it (such as tkinter or PyQt6). Leave out show= and cues=."
            )
        self._cue_lines = {json.dumps(cue.label): cue.label for cue in cues}
        self._shown: queue.SimpleQueue[StreamEvent] = queue.SimpleQueue()
        self._newest: deque[dict[str, Any] | None] = deque(maxlen=1)
        self._has_news = threading.Event()
        self._threads = []
        for job in (self._talk, self._listen):
            self._threads.append(threading.Thread(target=job, daemon=True))
            self._threads[-1].start()

    @property
    def exit_status(self) -> int | None:
        """None while the window is open, and 0 once the user has closed it."""
        return self._process.poll()

    def update(self, state: dict[str, Any] | None) -> None:
        """Offer a state; it replaces one that the window has not yet taken."""
        self._newest.append(state)
        self._has_news.set()

    def shown_cues(self) -> list[StreamEvent]:
        """Return the cues that have appeared since the last call."""
        return [self._shown.get() for _ in range(self._shown.qsize())]

    def close(self) -> None:
        """Close the window."""
        self.update(None)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GOODBYE)
        self._process.kill()
        for thread in self._threads:
            thread.join()
        self._end_process()

    def _end_process(self) -> None:
        with suppress(OSError):
            self._process.stdin.close()
        self._process.stdout.close()
        self._process.wait()

    def _send(self, message: dict[str, Any]) -> None:
        with suppress(OSError):  # the window has gone, which `exit_status` tells
            print(json.dumps(message), file=self._process.stdin, flush=True)

    def _talk(self) -> None:
        while self._has_news.wait():
            self._has_news.clear()
            state = self._newest[-1]
            if state is None:
                break
            self._send(state)
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        for line in self._process.stdout:
            if label := self._cue_lines.get(line.strip()):
                self._shown.put(StreamEvent(label, lsl().local_clock()))
