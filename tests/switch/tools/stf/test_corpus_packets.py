"""p4c's packet tests, from source."""

import csv

from interpreter.load import load_file
from interpreter.textfile import read_text
from switch.tools.stf import run_stf


def test_every_packet_test_passes(corpus, engine):
    with open(corpus / "index.tsv") as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if row["stf"]]
    rows = [row for row in rows if engine == "reference" or row["arch"] == "v1model"]
    failed = [
        row["program"]
        for row in rows
        if not run_stf(
            load_file(corpus / row["program"]), read_text(corpus / row["stf"]), row["stf"], engine
        ).passed
    ]
    assert rows
    assert failed == []
