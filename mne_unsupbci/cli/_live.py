"""``mne-unsupbci live``."""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from .._catalogue import LABEL_FREE
from .._utils.checks import check_number
from .._window import method_window
from ..decoding import AdaptiveDecoder, LabelFreeDecoder, read_decoder
from ..live import LiveSession
from ..live._event_queue import EventQueue
from ..live._files import recording_files
from ..live._idle import add_rest
from ..live._session import on_interrupt
from . import _output
from ._options import given, weights_option

DECODERS = {LABEL_FREE: LabelFreeDecoder, "adaptive": AdaptiveDecoder}


def _check_options(args: Namespace) -> None:
    """Refuse now what would otherwise fail while the subject waits."""
    _output.check_outputs(args, *(recording_files(args.record) if args.record else ()))
    if args.save and not args.save.endswith(".h5"):
        raise ValueError(f"The decoder's file {args.save} must end in .h5.")
    for flag, value in given(args, duration="duration", timeout="timeout").items():
        check_number(f"--{flag}", value)


def make_decoder(args: Namespace) -> Any:
    """Return the decoder that the flags describe."""
    decoder = _new_or_saved_decoder(args)
    if args.idle:
        add_rest(decoder, EventQueue(args.events).classes)
    return decoder


def _new_or_saved_decoder(args: Namespace) -> Any:
    weights = weights_option(args)
    if not args.model:
        options = given(args, picks="picks", classes="classes") | weights
        options |= method_window(args.tmin, args.tmax, is_stream=True)
        return DECODERS[args.method or LABEL_FREE](**options)
    options = given(args, picks="picks", classes="classes", tmin="tmin", tmax="tmax")
    if options or args.no_weights:
        flag = next(iter(options), "no-weights")
        raise ValueError(f"The model has its own settings; leave --{flag} out.")
    decoder = read_decoder(args.model)
    if args.method and type(decoder) is not DECODERS[args.method]:
        raise ValueError(
            f"{Path(args.model).name} holds {type(decoder).__name__}, not --method "
            f"{args.method}; leave --method out."
        )
    return decoder


def say(args: Namespace, *lines: Any) -> None:
    """Print at once; a terminal that has gone must not cost the session's files."""
    with suppress(OSError):
        _output.say(args, *lines)


def _announce(kind: str, path: str | None) -> None:
    if path:
        with suppress(OSError):
            _output.announce(kind, path)


def present(
    session: LiveSession, args: Namespace, notes: list[str], title: str = "Live session"
) -> None:
    """Print the summary, and write the report."""
    say(args, *session.live.summary())
    if args.report:
        from ..report import live_report

        # The table has been written row by row.
        rest = Namespace(**vars(args) | {"out": None})
        report = partial(live_report, session.live, title=title)
        _output.write_outputs(rest, session.live.trials, report, notes)


def decode_stream(session: LiveSession, args: Namespace, **limits: Any) -> None:
    """Run a session, and print its decisions and the files that it has written."""
    session.run(**limits, on_decision=partial(say, args))
    if not session.live.seconds:
        raise TimeoutError(f"{session.source} sent no samples; start the amplifier.")
    _announce("Table", args.out)
    _announce("Recording", getattr(args, "record", None))


def _save(decoder: Any, args: Namespace) -> None:
    if args.save and hasattr(decoder, "ch_names_"):
        decoder.save(args.save, overwrite=args.overwrite)
        _announce("Decoder", args.save)
    elif args.save:
        say(args, f"The decoder has seen no EEG, so {args.save} was not written.")


def _advice(session: LiveSession) -> list[str]:
    """Say what matters for a session without cues."""
    live = session.live
    if live._idle:
        return [f"Silent at rest. Rest for the first {live._idle.settling:.0f} s."]
    if live._queue.is_cued:
        return []
    return ["Without idle=True, it also decides at rest, several times a minute."]


def run(args: Namespace, notes: list[str]) -> int:
    """Decode a stream until it is told to stop."""
    _check_options(args)
    decoder = make_decoder(args)
    say(args, "Connecting to the board." if args.board else "Looking for streams.")
    session = LiveSession(
        decoder,
        stream=args.stream,
        board=args.board,
        port=args.port,
        markers=args.markers,
        events=args.events,
        channels=args.channels,
        montage=args.montage,
        threshold=args.threshold,
        max_trials=args.trials,
        show=args.show,
        cues=args.cues,
        name=args.name,
        out=args.out,
        record=args.record,
        overwrite=args.overwrite,
        wait=args.wait,
    )
    steps = (
        partial(
            decode_stream, session, args, duration=args.duration, timeout=args.timeout
        ),
        partial(_save, decoder, args),
        partial(present, session, args, notes),
        session.check_trials,
    )
    errors = []
    # A second Ctrl-C must not cut the writing short.
    with on_interrupt(session.stop), session:
        say(args, *session.describe(), *_advice(session))
        say(args, "Ctrl-C ends the session, and keeps everything.")
        for step in steps:
            try:
                step()
            except Exception as error:  # one failure must not cost the other outputs
                errors.append(error)
    if errors:
        raise errors[0]
    return 0
