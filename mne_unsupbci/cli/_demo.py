"""``mne-unsupbci demo``."""

from argparse import Namespace

from ..datasets import simulate_imagery
from ..evaluation import decode
from ._decode import present
from ._options import given
from ._output import check_outputs


def run(args: Namespace, notes: list[str]) -> int:
    """Decode a simulated subject with a clear response."""
    check_outputs(args)
    if args.live:
        from ._live_demo import run_live

        return run_live(args, notes)
    if args.show or given(args, trials="trials", speed="speed"):
        raise ValueError("--show, --trials and --speed belong to --live; add it.")
    print("Simulating 90 trials of left and right hand imagery on 32 channels.")
    present(decode(simulate_imagery(90, subject=7), args.method), args, notes)
    return 0
