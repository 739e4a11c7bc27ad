"""Rebuild the weights that the decoders ship with: ``make weights``."""

from dataclasses import replace

import mne
from left_out import HANDS, with_all_classes

from mne_unsupbci import train_weights
from mne_unsupbci.decoding._pretrained import SHIPPED_FILE
from mne_unsupbci.decoding._sensors import MOTOR_SITES

CREDIT = (
    "Contains information from the EEG Motor Movement/Imagery Dataset 1.0.0, runs 4, 8 "
    "and 12 of 50 subjects and runs 6, 10 or 14 of 12 of them, with its own labels. Schalk "
    "et al. (2004), BCI2000: a general-purpose brain-computer interface (BCI) system; "
    "Goldberger et al. (2000), PhysioBank, PhysioToolkit, and PhysioNet."
)
LICENCE = "Open Data Commons Attribution License (ODC-By) 1.0"

if __name__ == "__main__":
    mne.set_log_level("error")
    weights = train_weights(
        with_all_classes(), picks=MOTOR_SITES, credit=CREDIT, licence=LICENCE
    )
    replace(weights, default_classes=HANDS).save(SHIPPED_FILE, overwrite=True)
    print(f"Wrote {SHIPPED_FILE}: {weights}")
