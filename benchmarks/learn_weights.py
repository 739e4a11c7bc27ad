"""Rebuild the weights that the decoders ship with: ``make weights``."""

import mne
from left_out import examples

from mne_unsupbci.decoding._pretrained import SHIPPED_FILE
from mne_unsupbci.decoding._training import learn_weights

ABOUT = {
    "about": "Averages over the subjects below and their mirror images, in mu and beta. "
    "Mixing is the square root of the typical cross-spectrum. Difference is half of right "
    "minus left hand imagery, in the logarithm of the whitened cross-spectrum.",
    "layout": "Each matrix is Hermitian over the sites below: its real part is on and "
    "below the diagonal, and its imaginary part above.",
    "credit": "Contains information from the EEG Motor Movement/Imagery Dataset 1.0.0, "
    "runs 4, 8 and 12, with its own labels. Schalk et al. (2004), BCI2000: a "
    "general-purpose brain-computer interface (BCI) system; Goldberger et al. (2000), "
    "PhysioBank, PhysioToolkit, and PhysioNet.",
    "licence": "Open Data Commons Attribution License (ODC-By) 1.0",
}

if __name__ == "__main__":
    mne.set_log_level("error")
    SHIPPED_FILE.write_text(learn_weights(examples()).to_text(ABOUT), encoding="utf-8")
    print(f"Wrote {SHIPPED_FILE}")
