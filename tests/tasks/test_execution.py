import errno
import io
import json
import pickle
import zipfile

import pandas as pd
import pytest

from kecil.flows.demos import bandung
from kecil.models.estimators.fit import Fit, estimate_table
from kecil.schemas.errors import InputError
from kecil.tasks.project import Project
from kecil.tasks.release_folder.draft import drafting
from kecil.tasks.runtime.checkpoints import Store
from kecil.tasks.runtime.codec import pack, unpack
from kecil.tasks.runtime.execution import load_call_save
from kecil.tasks.runtime.faults import PassingError


def test_a_fit_survives_its_checkpoint():
    fit = Fit("model", estimate_table(["007", "010"], [1 / 3, 0], [0.1, 2], "model"), notes=("A note.",))
    restored = unpack(pack({"fit": fit}))["fit"]
    pd.testing.assert_frame_equal(restored.estimates, fit.estimates, check_exact=True)
    assert restored.notes == fit.notes
    assert pack({"fit": restored}) == pack({"fit": fit})


def test_a_checkpoint_can_name_only_our_own_results():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("index.json", json.dumps({"class": ["fractions", "Fraction"], "fields": {}}))
    with pytest.raises(ValueError, match="not one of Kecil's"):
        unpack(content.getvalue())


@pytest.mark.parametrize(
    ("fault", "passing"),
    [
        (OSError(errno.EIO, "I/O error"), True),
        (OSError(errno.ENOSPC, "Full"), False),
        (InputError("Bad."), False),
    ],
)
def test_only_faults_that_may_pass_are_marked_for_a_retry(tmp_path, fault, passing):
    def read():
        raise fault

    with pytest.raises(Exception, match=r"Bad|read") as caught:
        load_call_save(Store(tmp_path), "read", "p0", read)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), PassingError) == passing


def test_a_part_of_a_result_can_be_loaded_alone(tmp_path):
    store = Store(tmp_path)
    checkpoint = store.save({"areas": pd.DataFrame({"y": [1.0, 2.0]}), "page": b"%PDF"})
    assert store.load(checkpoint, only=["page"]) == {"page": b"%PDF"}


def test_workers_get_the_schedule_that_reports_show_and_not_the_webhook(tmp_path):
    config = bandung.write(tmp_path)
    settings = '[schedule]\ncron = "0 2 * * 1"\n[run]\nwebhook = "http://127.0.0.1:9/s3cret"\n'
    config.write_text(config.read_text() + settings)
    with drafting(Project.open(config), None, skip_unchanged=False) as draft:
        assert draft.for_workers.config.schedule.cron == "0 2 * * 1"
        assert b"s3cret" not in pickle.dumps(draft.for_workers)
