import json
import logging

import lark
import pytest

from interpreter.syntax import tables
from interpreter.syntax.building import Builder


def test_the_grammar_has_only_the_conflicts_that_it_names(caplog):
    with caplog.at_level(logging.DEBUG, lark.logger.name):
        tables.make_document()
    conflicts = {line.split()[4] for line in caplog.messages if "conflict" in line}
    assert conflicts == {"ELSE:", "_ELSE_IF:", "LBRACE:"}


def test_a_rule_without_a_builder_method_has_one_part():
    for rule in tables.load_tables().rules:
        assert hasattr(Builder, rule.method) or len(rule.arguments) == 1, rule


@pytest.mark.parametrize("content", ['{"stamp": "old"}', '{"sta'])
def test_bad_tables_are_made_again(tmp_path, monkeypatch, content):
    path = tmp_path / "tables.json"
    path.write_text(content)
    good = tables.load_tables()
    monkeypatch.setattr(tables, "PACKAGED_PATH", str(path))
    monkeypatch.setenv("PETREL_CACHE_DIR", str(tmp_path))
    assert tables.load_tables.__wrapped__().rules == good.rules
    assert len(json.loads(path.read_text())["moves"]) == len(good.moves)
