import datetime
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, read_decoder

DECODERS = [LabelFreeDecoder, AdaptiveDecoder]


@pytest.fixture
def saved(two_days, tmp_path):
    path = tmp_path / "person.h5"
    AdaptiveDecoder().fit(two_days[0], get_labels(two_days[0])).save(path)
    return path


@pytest.mark.parametrize("kind", DECODERS)
@pytest.mark.parametrize(
    "options", [{}, {"weights": None, "picks": ["C3", "C4"], "time_constant": np.inf}]
)
def test_it_carries_on_another_day_as_if_never_saved(kind, options, two_days, tmp_path):
    first, second = two_days
    kept = kind(**options).fit(first, get_labels(first))
    kept.save(tmp_path / "person.h5")
    read = read_decoder(tmp_path / "person.h5")
    assert type(read) is kind and read.get_params() == kept.get_params()
    assert_allclose(read.predict_proba(second), kept.predict_proba(second), atol=1e-9)
    for decoder in (kept, read):
        decoder.partial_fit(second[:20], get_labels(second)[:20])
    assert_allclose(read.predict_proba(second), kept.predict_proba(second), atol=1e-9)
    assert_allclose(read.to_evoked().data, kept.to_evoked().data)
    assert read.score(second[20:], get_labels(second)[20:]) > 0.85


@pytest.mark.parametrize("names", [(1, 2), ("Füße", "Ruhe"), (False, True)])
def test_arrays_and_any_class_names(names, two_days, tmp_path):
    epochs = two_days[0]
    data, y = epochs.get_data(tmin=0), np.where(epochs.events[:, 2] == 1, *names)
    kept = AdaptiveDecoder(info=epochs.info).fit(data, y)
    kept.save(tmp_path / "person.h5")
    read = read_decoder(tmp_path / "person.h5")
    assert_array_equal(read.predict(data), kept.predict(data), strict=True)


@pytest.mark.parametrize("kind", DECODERS)
def test_the_file_holds_nothing_of_the_person(kind, epochs, tmp_path):
    epochs.info["subject_info"] = {"his_id": "SECRET-1", "last_name": "SECRET-2"}
    epochs.info["experimenter"] = epochs.info["description"] = "SECRET-3"
    epochs.info.set_meas_date(datetime.datetime(2020, 2, 2, tzinfo=datetime.UTC))
    epochs.metadata = epochs.metadata.assign(file="SECRET-4.edf", session="SECRET-5")
    decoder = kind(info=epochs.info).fit(epochs, get_labels(epochs))
    decoder.save(tmp_path / "person.h5")
    stored = (tmp_path / "person.h5").read_bytes()
    assert b"C3" in stored and b"SECRET" not in stored and b"2020-" not in stored


def test_a_file_is_replaced_only_when_asked(saved, simulated):
    before, decoder = saved.read_bytes(), LabelFreeDecoder().fit(simulated)
    with pytest.raises(FileExistsError):
        decoder.save(saved)
    assert saved.read_bytes() == before
    decoder.save(saved, overwrite=True)
    assert isinstance(read_decoder(saved), LabelFreeDecoder)


def test_a_later_format_and_a_foreign_file_are_refused(saved):
    with h5py.File(saved, "a") as file:
        file.attrs["format"] = 4
    with pytest.raises(ValueError, match="format 4.*upgrade"):
        read_decoder(saved)
    with h5py.File(saved, "w") as file:
        file["data"] = [1, 2]
    with pytest.raises(ValueError, match="not a saved decoder"):
        read_decoder(saved)


def test_a_cut_file_or_a_changed_number_is_refused(saved):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="person.h5"):
        read_decoder(saved)
    saved.write_bytes(whole)
    with h5py.File(saved) as file:
        largest = max(file["arrays"].values(), key=lambda array: array.size)
        offset = largest.id.get_chunk_info(0).byte_offset
    saved.write_bytes(whole[:offset] + bytes([whole[offset] ^ 1]) + whole[offset + 1 :])
    with pytest.raises(ValueError, match="person.h5"):
        read_decoder(saved)


def test_the_format_keeps_its_names(saved):
    """If this fails, raise the format's version and migrate what users have saved."""
    names = set()

    def collect(entry):
        if "part" in entry:
            names.update(f"{entry['part']}.{field}" for field in entry["fields"])
        return entry

    with h5py.File(saved) as file:
        assert file.attrs["format"] == 3
        description = json.loads(file["description"][()].tobytes(), object_hook=collect)
    names.update(description["fields"])
    expected = Path(__file__).with_name("stored_names.txt").read_text().split()
    assert sorted(names) == expected


@pytest.mark.parametrize("kind", DECODERS)
def test_no_attribute_is_missing_from_the_table_of_stored_names(
    kind, two_days, tmp_path
):
    kept = kind().fit(two_days[0], two_days[0].events[:, 2])
    kept.save(tmp_path / "person.h5")
    assert vars(read_decoder(tmp_path / "person.h5")).keys() == vars(kept).keys()
