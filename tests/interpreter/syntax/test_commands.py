import json
import subprocess
import sys

import pytest

from switch.commands import check
from switch.main import main

GOOD = "#include <core.p4>\n// caf\u00e9\nconst bit<8> a = WIDTH;\n"
BAD = "#include <core.p4>\n// caf\u00e9\nconst bit<8> a = 1 +;\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.p4", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return str(tmp_path / name)

    return save


def reports(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_check_prints_the_place_the_line_and_a_caret(saved, capsys):
    path = saved(BAD)
    assert main(["check", path]) == 1
    assert capsys.readouterr().err.splitlines() == [
        f"{path}:3:21: error: unexpected ';'; expected an expression",
        "    3 | const bit<8> a = 1 +;",
        "      |                     ^",
    ]


def test_check_reports_each_file_as_json(saved, capsys):
    files = [saved(GOOD), saved(BAD, "b.p4"), saved(GOOD) + ".gone"]
    assert main(["check", "--format", "json", "-DWIDTH=3", *files]) == 1
    good, bad, gone = reports(capsys)
    assert good == {"file": files[0], "ok": True, "diagnostics": []}
    assert list(bad["diagnostics"][0]) == ["severity", "message", "file", "line", "column"]
    assert (bad["ok"], gone["ok"]) == (False, False)


def test_a_bug_of_ours_is_no_verdict(saved, capsys, monkeypatch):
    files, real = [saved(GOOD), saved(BAD, "b.p4")], check.compile_file
    monkeypatch.setattr(
        check, "compile_file", lambda f, o: real(f, o) if f == files[1] else {}["bug"]
    )
    assert main(["check", "--format", "json", *files]) == 70
    assert [report["file"] for report in reports(capsys)] == files[1:]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_way_a_file_was_saved_changes_nothing(saved, capsys, encoding, newline):
    saved(BAD.replace("\n", newline), "inner.p4", encoding)
    outer = saved(f'// \u00e9{newline}#include "inner.p4"', encoding=encoding)
    main(["check", "--format", "json", outer])
    (error,) = reports(capsys)[0]["diagnostics"]
    assert (error["file"][-8:], error["line"], error["column"]) == ("inner.p4", 3, 21)


def test_parse_keeps_includes_and_the_version_of_the_model(saved, capsys):
    text = "#define V1MODEL_VERSION 20200408\n#include <v1model.p4>\nconst PortId_t a=(1+2);"
    assert main(["parse", saved(text)]) == 0
    assert capsys.readouterr().out == (
        "#include <core.p4>\n#define V1MODEL_VERSION 20200408\n#include <v1model.p4>\n\n"
        "const PortId_t a = 1 + 2;\n"
    )


def test_parse_prints_a_tree(saved, capsys):
    assert main(["parse", "--format", "json", "-DWIDTH=8w3", saved(GOOD)]) == 0
    (document,) = reports(capsys)
    constant = document["declarations"][-1]
    assert (document["format"], constant["node"], constant["span"]["line"]) == (1, "Constant", 3)
    assert (constant["value"]["value"], constant["value"]["width"]) == (3, 8)


def test_an_ordinary_check_loads_no_slow_library(saved):
    script = (
        "import sys; from switch.main import main; assert main(sys.argv[1:]) == 0;"
        "print({'lark', 'pcpp', 'grpc', 'llvmlite', 'scapy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "check", saved("#include <v1model.p4>")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_parse_prints_utf_8_in_any_locale(saved):
    text = 'const string s = "\u00e9";\n'
    command = [sys.executable, "-m", "petrel", "parse", saved(text)]
    done = subprocess.run(command, capture_output=True, env={"PYTHONIOENCODING": "ascii"})
    assert done.stdout == text.encode()
