import io
import json
import zipfile

import numpy as np
import pytest

from p300.decoding.replay import decode_run
from p300.errors import InputError
from p300.models.modelfile import dump_model, load_model
from p300.stopping.fixed import Fixed
from tests.support.runs import make_run


def with_member(content, name, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return out.getvalue()


def saved(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def test_a_loaded_model_scores_alike_and_saves_to_the_same_bytes(lda_model):
    content, run = dump_model(lda_model), make_run()

    loaded = load_model(content)

    assert dump_model(loaded) == content
    assert np.array_equal(
        decode_run(run, loaded, Fixed()).flash_scores,
        decode_run(run, lda_model, Fixed()).flash_scores,
    )


def test_the_filter_travels_in_the_file_rather_than_as_a_default(lda_model):
    with zipfile.ZipFile(io.BytesIO(dump_model(lda_model))) as archive:
        assert json.loads(archive.read("model.json"))["method"]["bands_hz"] == [[1, 20]]


@pytest.mark.parametrize(
    "weights", [np.array([{"code": 1}], dtype=object), np.zeros(3), np.full(80, np.nan)]
)
def test_pickled_misshapen_or_empty_weights_are_refused(lda_model, weights):
    content = with_member(dump_model(lda_model), "coef_.npy", lambda _: saved(weights))

    with pytest.raises(InputError, match="damaged"):
        load_model(content)


def test_a_truncated_file_is_refused(lda_model):
    with pytest.raises(InputError, match="damaged"):
        load_model(dump_model(lda_model)[:-40])


def test_a_newer_format_asks_for_an_upgrade(lda_model):
    content = with_member(
        dump_model(lda_model),
        "model.json",
        lambda old: json.dumps(json.loads(old) | {"format": 99}),
    )

    with pytest.raises(InputError, match="format 99; upgrade"):
        load_model(content)
