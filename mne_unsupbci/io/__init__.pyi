from ._make_epochs import make_epochs as make_epochs
from ._read import read_recording as read_recording
from ._read import read_trials as read_trials
