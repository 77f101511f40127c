import csv

import pytest

from tests.support.corpus import Checkout

FILES = {
    "p4_16_samples/a.p4": "#include <core.p4>\n#include <v1model.p4>",
    "p4_16_samples/a.stf": "",
    "p4_16_samples_outputs/a.p4.p4info.txtpb": "",
    "p4_16_samples/nic.p4": '#include "pna.p4"',
    "p4_16_errors/b.p4": "",
    "p4_16_errors_outputs/b.p4-stderr": (
        "b.p4(2): [--Wwarn=unused] warning: x\nb.p4(7): [--Werror=type-error] error: y\n"
    ),
}


def test_a_checkout_of_testdata_is_indexed(tmp_path):
    for name, text in FILES.items():
        (tmp_path / "testdata" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "testdata" / name).write_text(text)
    corpus = Checkout(tmp_path / "testdata", tmp_path)
    with open(corpus / "index.tsv") as index:
        _, refused, valid = csv.reader(index, delimiter="\t")
    assert refused == ["p4_16_errors/b.p4", "none", "reject", "7", "", ""]
    assert valid[:4] == ["p4_16_samples/a.p4", "v1model", "accept", ""]
    assert all((corpus / name).is_file() for name in (valid[0], *valid[4:]))
    assert "p4_16_samples/nic.p4\tpna" in (corpus / "pna" / "index.tsv").read_text()
    with pytest.raises(pytest.skip.Exception):
        corpus / "bmv2.tsv"
