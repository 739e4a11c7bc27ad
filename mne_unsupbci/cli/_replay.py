"""``mne-unsupbci replay``."""

from argparse import Namespace

from .._utils.checks import check_number, listing
from ..io import read_recording
from ..live import Replay
from ._options import READING_OPTIONS, given


def run(args: Namespace, notes: list[str]) -> int:
    """Play a file once."""
    check_number("--speed", args.speed)
    options = given(args, **{flag: flag for flag in READING_OPTIONS})
    recording = read_recording(args.file, **options)
    with Replay(recording, args.name, args.speed) as replay:
        names = listing(sorted({name for name, _ in replay.markers}))
        print(
            f"EEG: {args.name}, {recording.info['nchan']} channels at "
            f"{recording.info['sfreq']:g} Hz, {replay.seconds:.0f} s.",
            f"Markers: {args.name}-markers, with {names}.",
            "Playing." if args.no_wait else "It plays once something listens.",
            sep="\n",
            flush=True,
        )
        replay.play(wait=not args.no_wait)
    print("The recording has ended.")
    return 0
