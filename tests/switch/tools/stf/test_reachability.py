import shutil

import pytest

from switch.inputs.examples import examples_directory
from switch.main import main

UDP = "Ether()/IP()/UDP(sport={}, dport={})"


@pytest.fixture
def run(tmp_path, capsys):
    def run(lab, text, *flags):
        shutil.copytree(examples_directory() / lab, tmp_path / lab)
        (tmp_path / lab / "net.stf").write_text(text)
        status = main(["test", *flags, str(tmp_path / lab / "net.stf")])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


def test_a_firewall_lets_in_only_answers(run, engine):
    test = f"""topology topology.json
        no_reach h2 h1
        no_reach h2 h1 {UDP.format(53, 1000)}
        reach h1 h2,10.0.2.1
        reach h1 h2 {UDP.format(1000, 53)}/"#"  # a question
        reach h2 h1 {UDP.format(53, 1000)}
        wait 61s
        no_reach h2 h1 {UDP.format(53, 1000)}"""
    assert run("firewall", test, "--engine", engine) == (
        0,
        f"PASS: 7 checks, on the {engine} engine\n",
    )


def test_links_and_entries_change_between_checks(run):
    test = """link h2 s1 down
        no_reach * *
        link h2 s1 up
        reach * *
        on s1 table_delete routes 0
        no_reply h1 h2"""
    status, printed = run("router", test)
    assert status == 0 and "PASS: 5 checks" in printed


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("no_reach h1 h2", "net.stf:1:1: error: h1 reaches h2, and must not"),
        ("on s1 table_clear routes\nreach h1 h2", "h1 does not reach h2: s1 dropped the request"),
        ("on s1 table_delete routes 0\nno_reach h1 h2", "only the reply is lost"),
        ("topology topology.json", "the test checks nothing"),
        ("no_reach h1 h9", "no host is named 'h9'"),
        ("no_reach h1 h1", "names no two different hosts"),
        ("reach h1", "the form is: reach FROM TO [PACKET]"),
        ("reach h1 h2\npacket 0 00", "'packet' is not a command of a network test"),
        ("topology lost.json\nreach h1 h2", "lost.json: error: cannot read the file"),
    ],
)
def test_failures_name_the_cause(run, test, message):
    status, printed = run("router", test)
    assert status == 1 and message in printed


def test_a_given_program_replaces_the_topology_s(run, tmp_path):
    router = (examples_directory() / "router" / "router.p4").read_text()
    (tmp_path / "mine.p4").write_text(router.replace("hdr.ethernet.dst = next_hop;", ""))
    status, printed = run("router", "reach h1 h2", "--coverage", str(tmp_path / "mine.p4"))
    assert status == 1 and "h2 ignored" in printed
    assert "mine.p4: 11/14 statements" in printed
