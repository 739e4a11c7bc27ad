"""``mne-unsupbci demo --live``."""

import uuid
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor

from .._tasks import LEFT, RIGHT
from .._utils.checks import check_count
from ..datasets import simulate_raw
from ..live import LiveSession, Replay
from ..live._session import on_interrupt
from ._live import DECODERS, decode_stream, present, say

_TRIALS = 20
_SPEED = 8.0
# Seconds without EEG after which the simulation is taken to have failed.
_PATIENCE = 30.0


def run_live(args: Namespace, notes: list[str]) -> int:
    """Stream a simulated subject, and decode the stream."""
    if args.method not in DECODERS:
        raise ValueError(f"--live takes --method {' or '.join(DECODERS)}.")
    n_trials = check_count("--trials", _TRIALS if args.trials is None else args.trials)
    speed = args.speed
    if speed is None:
        speed = 1.0 if args.show else _SPEED
    # A name of its own, so that two demos on one network keep apart.
    name = f"simulated-{uuid.uuid4().hex[:6]}"
    replay = Replay(simulate_raw(n_trials, subject=7), name, speed)
    what = f"{n_trials} trials of simulated imagery"
    say(args, f"Streaming {what} at {speed:g} times real time.")
    with (
        replay,
        LiveSession(
            DECODERS[args.method](),
            stream=name,
            markers=f"{name}-markers",
            events=[LEFT, RIGHT],
            max_trials=n_trials,
            show=args.show,
            out=args.out,
            overwrite=args.overwrite,
        ) as session,
        on_interrupt(session.stop),
        ThreadPoolExecutor(1) as pool,
    ):
        say(args, *session.describe())
        playing = pool.submit(replay.play)
        try:
            decode_stream(session, args, timeout=_PATIENCE)
        finally:
            replay.stop()
        playing.result()
        say(args, "The EEG was simulated.")
        present(session, args, notes, "Live session on simulated EEG")
    return 0
