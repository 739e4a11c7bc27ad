from ._decoder import LiveDecoder as LiveDecoder
from ._outputs import Annotation as Annotation
from ._outputs import Decision as Decision
from ._outputs import Feedback as Feedback
from ._pseudo_online import PseudoOnlineScores as PseudoOnlineScores
from ._pseudo_online import pseudo_online as pseudo_online
from ._replay import Replay as Replay
from ._session import LiveSession as LiveSession
