"""The device config: it loads by itself, and tools can read it as bmv2's JSON."""

import json
from pathlib import Path

import pytest

from interpreter.device_config import write_device_config
from interpreter.diagnostics import InputError
from interpreter.load import load_config, load_text
from interpreter.pipeline import Pipeline
from switch.control.cli.interpreter import run_command

FORMAT_1 = Path(__file__).with_name("data") / "device_config_1.json"


@pytest.fixture(scope="module")
def config(everything):
    return write_device_config(everything, Pipeline(everything).state)


def test_a_config_loads_to_the_same_program(config):
    loaded = load_config(config.encode())
    assert write_device_config(loaded, Pipeline(loaded).state) == config


def test_a_stored_config_of_format_1_still_runs():
    pipeline = Pipeline(load_config(FORMAT_1.read_bytes()))
    run_command(pipeline.state, "table_add wires forward 1 => 2")
    assert pipeline.process(1, b"frame").packets == [(2, b"frame")]


def test_a_later_format_is_refused():
    document = json.loads(FORMAT_1.read_text())
    document["petrel"]["format"] = 2
    with pytest.raises(InputError, match=r"has format 2, and Petrel .* reads up to 1; upgrade"):
        load_config(json.dumps(document).encode())


def test_tools_find_each_keys_width_as_they_do_in_bmv2s_json(config):
    document = json.loads(config)
    types = {item["name"]: item["fields"] for item in document["header_types"]}
    headers = {item["name"]: types[item["header_type"]] for item in document["headers"]}
    ingress, _ = document["pipelines"]
    (rules,) = (table for table in ingress["tables"] if table["name"] == "In.rules")
    keys = [
        (key["match_type"], width)
        for key in rules["key"]
        for name, width, _ in headers[key["target"][0]]
        if name == key["target"][1]
    ]
    assert keys == [("ternary", 9), ("range", 16), ("exact", 1), ("ternary", 2)]
    assert ingress["source_info"] == {"source_fragment": "In"}
    assert document["calculations"] == [{"id": 0, "name": "calc", "algo": "crc16_custom"}]
    assert document["learn_lists"] == [{"id": 1, "name": "station_t"}]


@pytest.mark.parametrize("text", ["", "// made by hand\n{}", "[]"])
def test_a_file_called_json_is_never_read_as_p4(text):
    with pytest.raises(InputError, match=r"the JSON is damaged|expected an object|not bmv2 JSON"):
        load_text(text, "router.json")
