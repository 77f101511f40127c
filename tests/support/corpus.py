"""Where p4c's test programs come from: a prepared corpus, or a plain checkout of its `testdata`."""

import csv
import re
from pathlib import Path

import pytest

COLUMNS = ["program", "arch", "verdict", "error_line", "stf", "p4info"]
INCLUDES = {
    "v1model.p4": "v1model",
    "psa.p4": "psa",
    "pna.p4": "pna",
    "ebpf_model.p4": "ebpf",
    "ubpf_model.p4": "ubpf",
}
# Only running p4c-bm2-ss gives these.
COMPILED = ("bmv2", "bmv2.tsv", "portable.tsv")


class Checkout:
    """Gives p4c's `testdata` the layout of the prepared corpus, by links in `folder`."""

    def __init__(self, testdata, folder):
        self.folder = folder
        (folder / "pna").mkdir()
        for part in testdata.glob("p4_16_*"):
            (folder / part.name).symlink_to(part)
            (folder / "pna" / part.name).symlink_to(part)
        rows = [
            describe(testdata, program)
            for part in ("p4_16_errors", "p4_16_samples")
            for program in sorted((testdata / part).glob("*.p4"))
        ]
        if not rows:
            pytest.fail(f"P4C_TESTDATA is {testdata}, which has no p4_16_samples/*.p4")
        pna = [row for row in rows if row["arch"] == "pna" and row["verdict"] == "accept"]
        write_index(folder / "pna" / "index.tsv", pna)
        write_index(folder / "index.tsv", [row for row in rows if row not in pna])

    def __truediv__(self, name):
        if name in COMPILED:
            pytest.skip("needs p4c-bm2-ss's output, which p4c's testdata does not have")
        return self.folder / name


def describe(testdata, program):
    """A row of the index. p4c keeps the results for `FOLDER/X.p4` in `FOLDER_outputs`."""
    outputs = testdata / f"{program.parent.name}_outputs"
    included = re.findall(r'#include\s*[<"](.*?)[>"]', program.read_text(errors="replace"))
    architectures = [INCLUDES[Path(each).name] for each in included if Path(each).name in INCLUDES]
    row = {"program": program.relative_to(testdata), "arch": next(iter(architectures), "none")}
    if program.parent.name == "p4_16_errors":
        line = first_error_line(outputs / f"{program.name}-stderr", program.name)
        return row | {"verdict": "reject", "error_line": line}
    beside = {
        "stf": program.with_suffix(".stf"),
        "p4info": outputs / f"{program.name}.p4info.txtpb",
    }
    present = {name: path.relative_to(testdata) for name, path in beside.items() if path.exists()}
    return row | {"verdict": "accept"} | present


def first_error_line(messages, name):
    text = messages.read_text(errors="replace") if messages.exists() else ""
    found = re.search(rf"^{re.escape(name)}\((\d+)\):.*\berror\b", text, re.MULTILINE)
    return found[1] if found else ""


def write_index(path, rows):
    with open(path, "w", newline="") as index:
        writer = csv.DictWriter(index, COLUMNS, delimiter="\t")
        writer.writeheader()
        writer.writerows(rows)
