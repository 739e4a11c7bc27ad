from ._adaptive import AdaptiveDecoder as AdaptiveDecoder
from ._base import WeakResponseWarning as WeakResponseWarning
from ._io import read_decoder as read_decoder
from ._label_free import LabelFreeDecoder as LabelFreeDecoder
from ._pretrained import Weights as Weights
from ._pretrained import read_weights as read_weights
