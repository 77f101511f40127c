"""The shims at the places that they have in a build tree of bmv2 or of p4c."""

from switch.compat.modules import lent_text

# The program that stands at each path.
PROGRAM_PATHS = {
    "targets/simple_switch/simple_switch": "simple_switch",
    "targets/simple_switch/simple_switch_CLI": "simple_switch_CLI",
    "targets/simple_switch/sswitch_CLI": "simple_switch_CLI",
    "targets/simple_switch/runtime_CLI": "simple_switch_CLI",
    "targets/simple_switch_grpc/simple_switch_grpc": "simple_switch_grpc",
    "build/p4c": "p4c",
    "build/p4c-bm2-ss": "p4c-bm2-ss",
    "build/p4c-graphs": "p4c-graphs",
    "build/p4test": "p4test",
    "build/backends/bmv2/p4c-bm2-ss": "p4c-bm2-ss",
}
# Scripts both run these and import them.
CLI_MODULE_PATHS = ("tools/runtime_CLI.py", "targets/simple_switch/sswitch_CLI.py")

_EACH_PAIR = """\
for first in 0 2 4 6 8 10 12 14 16; do
    one=veth$first other=veth$((first + 1))
{}
done
"""
_MAKE_PAIR = """\
    ip link show "$one" >/dev/null 2>&1 && continue
    ip link add name "$one" mtu 9500 type veth peer name "$other" mtu 9500 || exit
    for end in "$one" "$other"; do
        setting=/proc/sys/net/ipv6/conf/$end/disable_ipv6
        [ ! -w "$setting" ] || echo 1 >"$setting"
        ip link set "$end" up
    done"""
_REMOVE_PAIR = '    ! ip link show "$one" >/dev/null 2>&1 || ip link delete "$one"'


def tree_scripts() -> dict[str, tuple[str, str]]:
    """The interpreter and the text of each script that does not need Petrel's Python."""
    return {
        "tools/veth_setup.sh": ("/bin/sh", _EACH_PAIR.format(_MAKE_PAIR)),
        "tools/veth_teardown.sh": ("/bin/sh", _EACH_PAIR.format(_REMOVE_PAIR)),
        "mininet/1sw_demo.py": ("/usr/bin/env python3", lent_text("one_switch.py")),
    }
