import argparse
from dataclasses import fields

import pytest

from interpreter.diagnostics import InputError
from interpreter.state import QueueRate
from switch.daemon.options import OPTIONS, add_flags, settings_from
from switch.daemon.settings import PortSpec, Settings

CONFIG = """\
# The café's switch.
version = 1
program = "router.p4"
interface = ["1@eth1", "2@eth2"]
tap = "3@tap3"
entries = ["/etc/routes.json"]
device_id = 7
queue-rate = "1.5Mbps"
shared-clock = true
log-packets = true
grpc-server-addr = "none"
coalesce = "never"
"""


def parse(*words):
    parser = argparse.ArgumentParser()
    add_flags(parser)
    return settings_from(parser.parse_args(map(str, words)))


def test_no_flags_give_the_defaults():
    assert parse() == Settings()


def test_every_option_has_a_setting():
    assert {option.field for option in OPTIONS} <= {f.name for f in fields(Settings)}


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n"), ("latin-1", " \t\r")],
)
def test_a_config_file_says_what_the_flags_do(tmp_path, encoding, line_end):
    path = tmp_path / "s1.toml"
    path.write_bytes(CONFIG.rstrip().replace("\n", line_end).encode(encoding))
    flags = "-i 1@eth1 -i 2@eth2 --tap 3@tap3 --entries /etc/routes.json --device-id 7"
    flags += " --queue-rate 1500kbps --shared-clock --log-packets --grpc-server-addr none"
    settings = parse("--config", path)
    assert settings == parse(tmp_path / "router.p4", *flags.split(), "--coalesce=never")
    assert settings.coalesce == "never"
    assert settings.queue_rate == QueueRate(1_500_000, in_bits=True)
    assert settings.ports[1:] == (PortSpec(2, "eth2"), PortSpec(3, "tap3", "tap"))


def test_flags_override_values_and_add_to_lists(tmp_path):
    path = tmp_path / "s1.toml"
    path.write_text(CONFIG)
    settings = parse("--config", path, "other.p4", "--device-id", "0", "-i", "4@eth4")
    assert (settings.program, settings.device_id, settings.shared_clock) == ("other.p4", 0, True)
    assert [port.number for port in settings.ports] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ('\nengine = "jti"', "2:10", "engine: expected one of jit, reference, not 'jti'"),
        ('# engin\n  engin = "jit"', "2:3", "did you mean 'engine'?"),
        ("[ports]\none = 1", "1:2", "unknown section 'ports' (the keys are admin-socket, "),
        ('interface = [\n "1@a",\n "eth0",\n]', "3:2", "as in 1@eth0, not 'eth0'"),
        ("priority-queues = 9", "1:19", "expected a whole number from 1 to 8, not '9'"),
        ("device-id = 1.5", "1:1", "device-id: expected N, not 1.5"),
        ('shared-clock = "yes"', "1:16", 'expected true or false, not "yes"'),
        ('queue-rate = "fast"', "1:14", "a rate such as 500pps or 10Mbps"),
        ('metrics-addr = "localhost"', "1:16", "expected HOST:PORT"),
        ("cpu-port = 1\ncpu_port = 2", "2:1", "'cpu-port' is given twice"),
        ("\nengine = jit", "2:10", "not valid TOML: invalid value; text needs quotes"),
        ('engine =\u00a0"jit"', "1:9", "here is an invisible character, U+00A0 (no-break space)"),
        ('\n\u200bengine = "jit"', "2:1", "U+200B (zero width space)"),
        ('engine = "jit\u00a0"', "1:10", "which holds an invisible character, U+00A0"),
        ('"engine\u00a0" = "jit"', "1:2", "this key holds an invisible character"),
        ("engine = \u201cjit\u201d", "1:10", "text needs plain quotes"),
        ("version = 2", "1:11", "reads config files of version 1, not 2"),
    ],
)
def test_a_mistake_in_the_config_is_located(tmp_path, text, place, message):
    path = tmp_path / "s1.toml"
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        parse("--config", path)
    assert str(refusal.value).startswith(f"{path}:{place}: error: ")
    assert message in refusal.value.message


def test_a_wrong_flag_is_a_usage_error(capsys):
    with pytest.raises(SystemExit, match="2"):
        parse("-i", "eth0")
    assert "expected a port number and a name, as in 1@eth0, not 'eth0'" in capsys.readouterr().err
