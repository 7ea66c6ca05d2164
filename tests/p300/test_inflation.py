"""Small files that ask for a great deal are refused for what they claim."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from p300.errors import InputError
from p300.models.modelfile import load_model
from p300.protocols.schema import parse_protocol
from p300.recordings import runfile
from p300.recordings.records import Abandoned, Marker, Note, Samples
from tests.support.run_files import run_file, small_protocol

STORED = Path(__file__).parents[1] / "stored" / "1"
HEADER = next(runfile.read_records(io.BytesIO((STORED / "hide.oddrun").read_bytes())))
ONE = np.zeros((len(HEADER.channels), 1))


def model_with(name, change):
    with (
        zipfile.ZipFile(STORED / "lda.model") as old,
        zipfile.ZipFile(packed := io.BytesIO(), "w") as new,
    ):
        members = {one: old.read(one) for one in old.namelist()}
        for one, content in (members | {name: change(members.get(name))}).items():
            new.writestr(one, content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([Samples(2**60, 0.0, ONE)], "too many to fill in"),
        ([Marker.model_construct(flash=0, sample=10**400)], "sample: it must be (less|at most)"),
        ([HEADER.model_copy(update={"display_delay_s": 1e308})], "display_delay_s: it must"),
        ([Abandoned(selection=1)] * 20, "over the limit of 40 records"),
        ([Samples(n, 0.0, ONE) for n in range(40)], "over the limit of 40 records"),
        ([Note(text="x" * 2**20)], "over the limit of 1 MiB"),
        ([Note(text="x" * 2**19)] * 4, "2 MiB may be flashes"),
    ],
)
def test_a_run_file_is_held_to_its_limits(records, cause, monkeypatch):
    for name, limit in {"RECORDS": 40, "ENTRIES": 20, "JSON_BYTES": 2 * 2**20}.items():
        monkeypatch.setattr(runfile, f"MAX_{name}", limit)

    with pytest.raises(InputError, match=cause):
        runfile.read_run_file(io.BytesIO(run_file([HEADER, *records])), "run")


def test_a_models_array_may_not_claim_more_than_it_holds():
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 100)}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), claim)

    with pytest.raises(InputError, match="claims more values than it holds"):
        load_model(model_with("weights_.npy", lambda _: header.getvalue()))


@pytest.mark.parametrize(
    ("montage", "cause"),
    [({"rate_hz": 1e12}, "cannot be"), ({"used": ["Cz"] * 5000}, "at most 4,096 channels")],
)
def test_a_model_may_not_ask_for_an_absurd_montage(montage, cause):
    def change(written):
        fields = json.loads(written)
        return json.dumps(fields | {"montage": fields["montage"] | montage})

    with pytest.raises(InputError, match=cause):
        load_model(model_with("model.json", change))


def test_paradigms_are_counted_before_any_searches_for_its_codes():
    impossible = {f"p{n}": {"kind": "hamming", "distance": 64} for n in range(65)}

    with pytest.raises(InputError, match=r"paradigms: there are 65; the limit is 64$"):
        parse_protocol(small_protocol(paradigms=impossible))
