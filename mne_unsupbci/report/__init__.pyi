from ._group import evaluation_report as evaluation_report
from ._group import study_report as study_report
from ._live import live_report as live_report
from ._subject import decoding_report as decoding_report
