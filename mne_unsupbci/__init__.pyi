from . import cluster as cluster
from . import datasets as datasets
from . import decoding as decoding
from . import evaluation as evaluation
from . import exceptions as exceptions
from . import features as features
from . import io as io
from . import live as live
from . import pipelines as pipelines
from . import report as report
from . import results as results
from . import selection as selection
from . import viz as viz
from ._trials import get_labels as get_labels
from .decoding import AdaptiveDecoder as AdaptiveDecoder
from .decoding import LabelFreeDecoder as LabelFreeDecoder
from .decoding import read_decoder as read_decoder
from .evaluation import train_weights as train_weights

__version__: str
