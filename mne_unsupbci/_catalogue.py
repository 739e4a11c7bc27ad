"""The methods' names, descriptions and sources; light enough for ``--help``."""

LABEL_FREE = "label_free"
ADAPTIVE = "adaptive"
DECODERS = (LABEL_FREE, ADAPTIVE)
PAPERS = {
    "dwt_mean_shift": "Zhang, Han, Li and Cheng (2012), Research on improved mean shift "
    "algorithm based on local distribution in EEG signal classification",
    "emd_fcm": "Yu Wei, Yang Jun, Sun Lin and Li Hong, Improving classification accuracy "
    "using fuzzy method for BCI signals",
    "pixel_kmeans": "Amorim, Mirkin and Gan (2012), Anomalous pattern based clustering "
    "of mental tasks with subject independent learning",
    "windowed_csp": "Esmaeili and Zahedi (2015), Static partitioning of EEG signals by GA "
    "using multi_CSP",
    "wavelet_som": "Baig, Ayaz, Gillani, Jamil and Naveed, Motor imagery based EEG signal "
    "classification using self organizing maps",
}
# The name of the weights that come with the package.
SHIPPED = "physionet"
# Ends the statement of whose labels were used, if the package's own weights were.
OWN_WEIGHTS = "(the decoder is pretrained on 50 PhysioNet subjects)"
CLUSTERING = tuple(name for name in PAPERS if name != "windowed_csp")
TASKS = ("auto", "motor", "mental")
# Each completes the sentence "Trials were decoded by ...".
METHODS = {
    LABEL_FREE: "comparing mu and beta power between the two hand areas, measured at the "
    "subject's own frequencies through spatial filters that adapt to the recording's "
    "covariance, and re-centred on the mean of the trials",
    ADAPTIVE: "a Gaussian process on mu and beta cross-spectra in the tangent space, with "
    "the left-right contrast of the hand areas as its prior mean",
    "dwt_mean_shift": "mean shift with a spanning-tree cut, on wavelet sub-band statistics "
    "chosen by a genetic search",
    "emd_fcm": "fuzzy C-means, on the mean absolute value of intrinsic mode functions",
    "pixel_kmeans": "intelligent k-means, on the pixels of time-frequency images",
    "windowed_csp": "linear discriminant analysis, on common spatial patterns in time "
    "windows chosen by a genetic search",
    "wavelet_som": "a self-organising map, on spectral features",
}
# The same for the decoders, if the classes are not one hand against the other.
_DISCRIMINANT = (
    "a linear discriminant on cross-spectra in the tangent space, in several bands and "
    "re-centred on the mean of the trials; its class means were pretrained, while its "
    "noise covariance came from the subject's own trials, on which it was refined by "
    "self-training without their labels"
)
OTHER_CLASSES = {
    LABEL_FREE: _DISCRIMINANT,
    ADAPTIVE: "a Gaussian process on cross-spectra in the tangent space, whose prior mean "
    "was a label-free linear discriminant if the pretrained weights knew the classes",
}
# What sets the two forms of a paper's method apart.
PUBLISHED_FORMS = {
    "dwt_mean_shift": "three levels of db4, standardised",
    "emd_fcm": "the first two functions, and a fuzzifier of 2",
    "pixel_kmeans": "16 bands from 8 Hz to 45 Hz or the low-pass",
    "windowed_csp": "50 windows",
    "wavelet_som": "right minus left of bior6.8 wavelet coefficients and Welch spectra, "
    "reduced by PCA, and of the mean power",
}
DEFAULT_FORMS = {
    "dwt_mean_shift": "the octaves of the pass band",
    "emd_fcm": "one function per octave of the pass band, and a fuzzifier of 1.3",
    "pixel_kmeans": "11 bands across the pass band",
    "windowed_csp": "two windows, and shrinkage in both steps",
    "wavelet_som": "Welch power in the rhythms of the pass band",
}
# Each completes "The default form took ...".
HAND_AREAS = "beamformed signals of the hand and foot areas"
WHITENED = "whitened on the mean covariance of each session or round"
SIGNALS = {
    "motor": f"{HAND_AREAS} (or the channels themselves, where they were picked or a "
    "hemisphere had none) at 8 to 30 Hz",
    "mental": "every good EEG channel, or those picked, from 4 Hz to 40 Hz or as high as "
    f"the data reached, {WHITENED}",
}
RECENTRING = (
    "Each signal was scaled to the same mean power in every session, and partly or "
    "wholly so in every run if the runs were seen to mix the classes."
)
# Each completes "Each feature was replaced by ...".
CONTRASTS = {
    "ratio": "the logarithm of its left-right ratio over mirrored signals",
    "level": "its logarithm minus the trial's mean of that (a mental task kept the mean "
    "where it differed between the classes)",
}
PROTOCOLS = {
    "split": "fit on the training split and scored on the test split",
    "within_subject": "cross-validated within each subject, whole groups of trials held out",
    "leave_one_subject_out": "fit on the other subjects and scored on the one left out",
    "transfer": "fit on one subject and scored on another",
    "recluster": "fit on one subject, with another's trials then clustered anew on the "
    "features so chosen",
    "no_labels": "fit and scored on each subject's trials, with the labels withheld",
}
DATASETS = ("graz2003", "eegbci", "keirn_aunon", "simulated")
