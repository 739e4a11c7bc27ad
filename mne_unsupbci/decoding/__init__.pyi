from ._label_free import LabelFreeDecoder as LabelFreeDecoder
from ._label_free import WeakResponseWarning as WeakResponseWarning
