import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, Dot1Q, Ether

from interpreter.diagnostics import InputError
from switch.daemon.packet_filter import compile_filter

ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
OUT, BACK = {"src": "10.0.1.1", "dst": "10.0.2.2"}, {"src": "10.0.2.2", "dst": "10.0.1.1"}
FRAMES = {
    "ping": (1, ETHERNET / IP(**OUT) / ICMP()),
    "web": (2, ETHERNET / IP(**BACK, options=[IPOption_NOP()] * 4) / TCP(sport=80, dport=999)),
    "dns": (1, ETHERNET / Dot1Q(vlan=7) / IP(**OUT) / UDP(sport=999, dport=53)),
    "fragment": (1, ETHERNET / IP(**OUT, frag=9) / UDP(sport=999, dport=53)),
    "six": (3, ETHERNET / IPv6(src="fd00::1", dst="fd00::2") / UDP(sport=1, dport=53)),
    "arp": (3, ETHERNET / ARP(hwsrc=ETHERNET.src, psrc="10.0.1.1", pdst="10.0.1.254")),
    "own": (3, Ether(src="02:00:00:00:00:09", dst="ff:ff:ff:ff:ff:ff", type=0x1212)),
}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("", "ping web dns fragment six arp own"),
        ("ICMP", "ping"),
        ("in 3 and not arp", "six own"),
        ("udp dst port 53", "dns six"),
        ("port 80 || vlan 7", "web dns"),
        ("vlan and ip proto 17", "dns"),
        ("src 10.0.1.1 && !(udp or icmp)", "arp"),
        ("dst net 10.0.1.0/24", "web arp"),
        ("ip host 10.0.1.254", ""),
        ("host fd00::2", "six"),
        ("ether proto 0x1212", "own"),
        ("ether dst ff:ff:ff:ff:ff:ff or tcp and in 2", "web own"),
    ],
)
def test_a_filter_picks_its_frames(text, names):
    accepts = compile_filter(text)
    picked = [name for name, (port, frame) in FRAMES.items() if accepts(port, bytes(frame))]
    assert picked == names.split()


@given(st.sampled_from(["web", "dns", "six"]), st.integers(0, 37))
def test_a_frame_cut_before_its_ports_has_none(name, length):
    accepts = compile_filter("port 53 or port 80")
    assert not accepts(1, bytes(FRAMES[name][1])[:length])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("icpm", r"filter:1:1: .*not 'icpm'; did you mean 'icmp'\?"),
        ("host 10.0.0.256", "filter:1:6: .*expected an IP address or prefix"),
        ("tcp port", "the filter ends where a TCP or UDP port number should follow"),
        ("(tcp", r"ends where '\)' should follow"),
        ("tcp udp", "expected 'and' or 'or', not 'udp'"),
        ("(" * 5000, "at most 200 words"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_pointed_at(text, message):
    with pytest.raises(InputError, match=message):
        compile_filter(text)
