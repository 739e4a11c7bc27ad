"""Print the figures of docs/trust.rst: what each check finds, and its false alarms.

Run ``python benchmarks/evidence.py``, or name some of the parts. ``MNE_DATA`` must hold
the subjects of ``left_out.py``, the other laboratories' recordings and SAM 40.
"""

import argparse
import importlib
import warnings

import mne

PARTS = ("faults", "drift", "response", "controls", "recognition")


def main() -> None:
    """Print one table, a part at a time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    mne.set_log_level("error")
    for part in parser.parse_args().parts or PARTS:
        warnings.simplefilter("ignore")  # the faults are planted
        rows = importlib.import_module(part).rows()
        width = max(len(measured) for measured, _ in rows)
        print(f"\n{part.capitalize()}")
        for measured, figure in rows:
            print(f"  {measured:<{width}}  {figure}", flush=True)


if __name__ == "__main__":
    main()
