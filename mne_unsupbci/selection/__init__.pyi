from ._genetic import GeneticSelector as GeneticSelector
from ._pixels import PixelSelector as PixelSelector
