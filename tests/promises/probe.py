"""Describe whichever mne_unsupbci is importable, and fit its models.

``python probe.py FOLDER`` is run on a released commit, so it may use only names
that every release has. What came with 0.2 is used only if ``SINCE_0_2`` is true.
"""

import argparse
import importlib
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import mne
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

import mne_unsupbci
from mne_unsupbci import LabelFreeDecoder, get_labels, pipelines
from mne_unsupbci.cli._parser import build_parser
from mne_unsupbci.datasets import simulate_imagery

METHODS = ("dwt_mean_shift", "emd_fcm", "pixel_kmeans", "windowed_csp", "wavelet_som")
SINCE_0_2 = not mne_unsupbci.__version__.startswith("0.1.")


def _arguments(path, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return
    for position, parameter in enumerate(parameters):
        yield f"{path}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{path}({parameter.name} in position {position})"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name} is optional)"


def is_property(kind, name):
    return name[0] != "_" and isinstance(getattr(kind, name, None), property)


def public_things(module=mne_unsupbci):
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"{module.__name__}.{name}", thing
        if inspect.ismodule(thing):
            yield from public_things(thing)


def public_names(module=mne_unsupbci):
    for path, thing in public_things(module):
        yield path
        if callable(thing):
            yield from _arguments(path, thing)
        if inspect.isclass(thing):
            yield from (
                f"{path}.{name}" for name in dir(thing) if is_property(thing, name)
            )
            for method, member in inspect.getmembers(thing, inspect.isfunction):
                if not method.startswith(("_", "set_")):
                    yield from _arguments(f"{path}.{method}", member)


def flags():
    subparsers = argparse._SubParsersAction
    (commands,) = (a for a in build_parser()._actions if isinstance(a, subparsers))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {c}" for c in action.choices or ())


def fitted_names(path, model):
    """Name the steps, parameters and fitted attributes, however deeply nested."""
    yield from (f"{path} takes {name}" for name in model.get_params())
    if isinstance(model, Pipeline):
        for name, step in model.steps:
            yield from fitted_names(f"{path}[{name}]", step)
    elif type(model).__module__.startswith("mne_unsupbci"):
        for name in dir(model):
            if name.endswith("_") and name[0] != "_" and hasattr(model, name):
                yield f"{path}.{name}"
                if isinstance(part := getattr(model, name), BaseEstimator):
                    yield from fitted_names(f"{path}.{name}", part)


def trials():
    epochs = simulate_imagery(50, erd=0.7, subject=7)
    epochs.pick(
        ["FC3", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP3", "CP4", "Pz"]
    )
    return epochs[:36], epochs[36:]


def fit_models(train):
    y = get_labels(train)
    models = {
        "label_free": LabelFreeDecoder().fit(train),
        "label_free online": LabelFreeDecoder(memory=20).partial_fit(train),
    }
    for name in METHODS:
        make = getattr(pipelines, name)
        models[name] = make().fit(train, y)
        published = make(published=True)
        if "select__n_generations" in published.get_params():
            published.set_params(select__n_generations=2, select__population_size=4)
        models[f"{name} published"] = published.fit(train, y)
    models["emd_fcm without labels"] = pipelines.emd_fcm().fit(train)
    if SINCE_0_2:
        models |= fit_models_of_0_2(train, y)
    return models


def online(decoder, train, y):
    """Give the decoder a block of trials, then single trials before their labels."""
    decoder.partial_fit(train[:30], y[:30])
    for trial in range(30, len(train)):
        decoder.partial_fit(train[trial])
        decoder.partial_fit(train[trial], y[[trial]])
    return decoder


def fit_models_of_0_2(train, y):
    adaptive = mne_unsupbci.AdaptiveDecoder
    few = np.where(np.arange(len(y)) < 10, y, "unknown")
    three = np.where(np.arange(len(y)) % 3, y, "rest")
    return {
        "label_free head model": LabelFreeDecoder(weights=None, prior=0.4).fit(train),
        "label_free one by one": online(LabelFreeDecoder(memory=20), train, y),
        "adaptive without labels": adaptive().fit(train),
        "adaptive few labels": adaptive().fit(train, few),
        "adaptive online": online(adaptive(memory=20), train, y),
        "adaptive three classes": adaptive(weights=None).fit(train, three),
        "adaptive one hemisphere": adaptive(picks=["C3", "CP3"]).fit(train, y),
        "adaptive codes": adaptive(info=train.info).fit(train, train.events[:, 2]),
        "emd_fcm mental": pipelines.emd_fcm(task="mental").fit(train, y),
        "emd_fcm named": pipelines.emd_fcm(name_hands=True).fit(train),
    }


def answers(model, test):
    """Ask a fitted model all that it can be asked; this changes the decoder."""
    found = {
        "predict": model.predict(test),
        "predict_proba": model.predict_proba(test),
        "predict_proba of an array": model.predict_proba(test.get_data()),
    }
    if isinstance(model, LabelFreeDecoder):
        found["decision_over_time"] = model.decision_over_time(test)
        found["reliability_"] = model.reliability_
        found["to_evoked"] = model.to_evoked().data
        model.partial_fit(test, test.events[:, 2])
        found["after partial_fit"] = model.predict(test)
        if SINCE_0_2 and model.weights is not None:  # 0.1 scaled its odds otherwise
            found["odds after partial_fit"] = model.decision_function(test)
    elif hasattr(model, "n_labels_"):
        found["expected_accuracy_"] = model.expected_accuracy_
        y = test.events[:, 2] if model.classes_.dtype.kind == "i" else get_labels(test)
        model.partial_fit(test[:6], y[:6]).partial_fit(test[6:])
        found["after partial_fit"] = model.predict_proba(test)
    return found


def run_live(raw, on_chunk=lambda data, outputs: None):
    """Decode a recording chunk by chunk; return the live decoder and its outputs."""
    live = mne_unsupbci.live.LiveDecoder(raw.info, events="hands", update_rate=1)
    for event in raw.annotations:
        live.push_marker(event["description"], event["onset"])
    outputs = []
    for chunk in np.array_split(np.arange(raw.n_times), 20):
        data = raw.get_data()[:, chunk]
        new = live.push(data, raw.times[chunk])
        on_chunk(data, new)
        outputs += new
    live.close()
    return live, outputs


def live_recording():
    channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    return mne_unsupbci.datasets.simulate_raw(6, channels=channels, erd=0.8, subject=7)


def read_live_recording(path):
    raw = mne_unsupbci.io.read_recording(path)
    epochs = mne_unsupbci.datasets.make_epochs(path, ["left_hand", "right_hand"])
    return {
        "channels": raw.ch_names,
        "microvolts": raw.get_data() * 1e6,
        "events": raw.annotations.description.tolist(),
        "onsets": raw.annotations.onset,
        "labels": get_labels(epochs),
        "trials": epochs.get_data() * 1e6,
    }


def cached_results(epochs, folder):
    """Return a table of scores and a study, which are cached in this folder."""
    evaluation = mne_unsupbci.evaluation
    scores = evaluation.evaluate("label_free", epochs, "no_labels", cache_dir=folder)
    return scores, evaluation.decode_study(epochs, cache_dir=folder)


def read_results(results):
    """Ask the results of 0.2 for what they hold."""
    decoding, study, response = (results[n] for n in ("decoding", "study", "response"))
    return {
        "predictions": decoding.trials["prediction"].tolist(),
        "accuracy": decoding.scores["accuracy"],
        "window": decoding.window,
        "has a summary": len(decoding.summary()) > 3,
        "model": decoding.model.predict_proba(decoding.epochs),
        "study": study.people["accuracy"].to_numpy(float),
        "study's trials": study.trials["confidence"].to_numpy(float),
        "study's responses": [r.power for r in study.responses.values()],
        "courses": response.courses,
        "n_people": response.n_people,
        "decision": [results["Decision"].prediction, results["Decision"].label],
        "feedback": results["Feedback"].probabilities,
        "annotation": results["Annotation"].text,
        "live score": results["score"].n_correct,
        "loader": results["loaders"][1]().get_data() * 1e6,
    }


def store_files_of_0_2(folder, models, train, test):
    """Write every kind of file, with this release's own private writers."""
    from mne_unsupbci.decoding._weights import Weights, shipped_weights

    from mne_unsupbci.live._files import Recorder, TrialTable

    for name, model in models.items():
        if hasattr(model, "save"):
            model.save(folder / f"{name}.h5")

    shipped = shipped_weights()
    changed = shipped.difference[::-1]
    weights = Weights(shipped.sites, [1, 2], shipped.mixing, changed)
    (folder / "weights.json").write_text(weights.to_text({}))
    decoder = LabelFreeDecoder(weights=folder / "weights.json").fit(train)

    raw = live_recording()
    recorder = Recorder(folder / "live.vhdr", raw.info, False)
    table = TrialTable(folder / "live.csv", "live.vhdr", False)

    def write(data, outputs):
        recorder.add_samples(data)
        for output in outputs:
            if isinstance(output, mne_unsupbci.live.Annotation):
                recorder.annotate(output)
            elif isinstance(output, mne_unsupbci.live.Decision):
                table.add(output)

    live, outputs = run_live(raw, write)
    recorder.close()
    table.close()

    evaluation = mne_unsupbci.evaluation
    results = {type(output).__name__: output for output in outputs}
    results["score"] = live.score
    begun = mne_unsupbci.live.LiveDecoder(raw.info, events="hands", update_rate=1)
    for event in raw.annotations:
        begun.push_marker(event["description"], event["onset"])
    begun.push(raw.get_data(stop=raw.n_times // 2), raw.times[: raw.n_times // 2])
    (folder / "live.pickle").write_bytes(pickle.dumps(begun))
    results["study"] = cached_results(test, folder / "cache")[1]
    results["decoding"] = evaluation.decode(test)
    results["response"] = evaluation.measure_response(test, get_labels(test))
    results["loaders"] = evaluation.dataset_subjects("simulated", [1], n_trials=4)
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    expected = {
        "weights": decoder.predict_proba(test),
        "recording": read_live_recording(folder / "live.vhdr"),
        "results": read_results(results),
    }
    (folder / "expected.pickle").write_bytes(pickle.dumps(expected))


def surface(models):
    names = [
        *public_names(),
        *public_names(importlib.import_module("mne_unsupbci.cli")),
    ]
    for name, model in models.items():
        names += fitted_names(name, model)
    return [*names, *flags()]


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    assert Path(mne_unsupbci.__file__).is_relative_to(folder)
    train, test = trials()
    test.save(folder / "test-epo.fif")
    test = mne.read_epochs(folder / "test-epo.fif")
    models = fit_models(train)
    (folder / "surface.json").write_text(json.dumps(surface(models)))
    if SINCE_0_2:
        store_files_of_0_2(folder, models, train, test)
    classes = {p: pickle.dumps(t) for p, t in public_things() if inspect.isclass(t)}
    (folder / "classes.pickle").write_bytes(pickle.dumps(classes))
    stored = {name: (pickle.dumps(m), answers(m, test)) for name, m in models.items()}
    (folder / "models.pickle").write_bytes(pickle.dumps(stored))
