from ._classifier import ClusterClassifier as ClusterClassifier
from ._fuzzy import FuzzyCMeans as FuzzyCMeans
from ._intelligent_kmeans import IntelligentKMeans as IntelligentKMeans
from ._mean_shift import LocalMeanShift as LocalMeanShift
from ._mean_shift import spanning_tree_cut as spanning_tree_cut
from ._som import SelfOrganizingMap as SelfOrganizingMap
