"""The `topology.json` of p4lang/tutorials: hosts, switches and the links between them."""

import re
from dataclasses import dataclass, field
from ipaddress import IPv4Interface
from pathlib import Path
from typing import Any

from switch.inputs.flags.target import MAX_PRIORITY_QUEUES
from switch.inputs.link_settings import SETTINGS, LinkSettings
from switch.inputs.located_json import Node, choose_from, is_comment_key, read_json
from switch.network.lab.programs import LabFolder

FORMAT_VERSION = 1
MAX_NODES = 1000
MAX_PORT = 510

# The tutorials number their switches from these, and their controllers rely on it.
FIRST_GRPC_PORT = 50051
FIRST_THRIFT_PORT = 9090
FIRST_NOTIFICATIONS_PORT = 19090

# The words of the lab's prompt, where a line may also begin with a node's name.
RESERVED_NAMES = frozenset(
    "cli exit help link log net off ping pingall quit reload sh status trace".split()  # noqa: SIM905
)

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_SWITCH_END = re.compile(r"(.*)-p([0-9]{1,9})")
_MAC = re.compile(r"[0-9a-f][02468ace](:[0-9a-f]{2}){5}")
_DELAY = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+) *(s|ms|us|)")
# As for `tc`, a number with no unit in a string is in microseconds.
_MICROSECONDS = {"s": 1_000_000, "ms": 1000, "us": 1, "": 1}
_MAX_DELAY_MICROSECONDS = 60_000_000
_MEGABITS = (0.001, 30_000)
_LONGEST_INTERFACE_NAME = 15


@dataclass(frozen=True)
class Command:
    text: str
    # For its place in the file, which is costly to work out and seldom needed.
    node: Node = field(compare=False, repr=False)


@dataclass(frozen=True)
class Host:
    name: str
    address: IPv4Interface | None
    mac: str | None
    commands: tuple[Command, ...] = ()


@dataclass(frozen=True)
class Switch:
    name: str
    device_id: int
    program: Path | None
    entries: tuple[Path, ...]
    cpu_port: int | None
    priority_queues: int

    @property
    def grpc_port(self) -> int:
        return FIRST_GRPC_PORT + self.device_id

    @property
    def thrift_port(self) -> int:
        return FIRST_THRIFT_PORT + self.device_id

    @property
    def notifications_port(self) -> int:
        """Where Thrift clients get digests. bmv2 uses a socket file, which would be left behind."""
        return FIRST_NOTIFICATIONS_PORT + self.device_id


@dataclass(frozen=True)
class End:
    """A host's or switch's port. An interface that exists already has "@NAME" for its node."""

    node: str
    port: int
    interface: str
    # Where the topology gives them for this interface. A host's own are those of its port 0.
    mac: str | None = None
    address: IPv4Interface | None = None

    @property
    def is_external(self) -> bool:
        return self.node.startswith("@")


@dataclass(frozen=True)
class Link:
    ends: tuple[End, End]
    settings: LinkSettings = field(default_factory=LinkSettings)

    @property
    def delay_microseconds(self) -> int:
        return self.settings.delay_ns // 1000

    @property
    def megabits(self) -> float | None:
        return self.settings.rate_bps and self.settings.rate_bps / 1e6

    def __str__(self) -> str:
        return " - ".join(end.node for end in self.ends)


@dataclass(frozen=True)
class Topology:
    # Commands run here, and the file's paths start here.
    folder: Path
    hosts: dict[str, Host]
    switches: dict[str, Switch]
    links: tuple[Link, ...]
    controller: str | None = None

    def ends_at(self, node: str) -> list[End]:
        return [end for link in self.links for end in link.ends if end.node == node]


def read_topology(path: Path, program: Path | None = None) -> Topology:
    """Read a topology file, or the one in a folder. `program` replaces the lab's own."""
    if path.is_dir():
        path = LabFolder(path).topology_file()
    root = read_json(path).only("hosts", "switches", "links", "controller", "version")
    if (version := root.get("version")) and version.value != FORMAT_VERSION:
        raise version.error(f"this Petrel reads only version {FORMAT_VERSION} of the format")
    host_nodes, switch_nodes = _named_nodes(root.field("hosts"), root.field("switches"))
    hosts = {name: _host(name, node) for name, node in host_nodes.items()}
    for node in switch_nodes.values():
        node.only("program", "runtime_json", "cli_input", "cpu_port", "priority_queues")
    folder = LabFolder.find(path, switch_nodes.values())
    programs = folder.programs(switch_nodes, program)
    switches = {
        name: _switch(name, device_id, node, programs[name], folder)
        for device_id, (name, node) in enumerate(switch_nodes.items())
    }
    reader = _LinkReader(hosts, switches)
    links = tuple(reader.link(node) for node in root.field("links").elements())
    controller = _command(named) if (named := root.get("controller")) else None
    topology = Topology(folder.path, hosts, switches, links, controller)
    for name, node in host_nodes.items():
        if not topology.ends_at(name):
            raise node.key_error(f"host '{name}' is on no link")
    return topology


def _named_nodes(hosts: Node, switches: Node) -> tuple[dict[str, Node], dict[str, Node]]:
    seen: set[str] = set()

    def named(section: Node) -> dict[str, Node]:
        nodes = {
            name: node
            for name, node in section.items()
            if isinstance(node.value, dict) or not is_comment_key(name)
        }
        for name, node in nodes.items():
            if not _NAME.fullmatch(name):
                raise node.key_error("a name is a letter followed by letters, digits and '_'")
            if name in RESERVED_NAMES:
                raise node.key_error(f"'{name}' is a word of the lab's prompt; pick another name")
            if name in seen:
                raise node.key_error(f"'{name}' is already the name of a host")
            seen.add(name)
            if len(seen) > MAX_NODES:
                raise node.key_error(f"a lab has at most {MAX_NODES} hosts and switches")
        return nodes

    return named(hosts), named(switches)


def _host(name: str, node: Node) -> Host:
    node.only("ip", "mac", "commands")
    mac, commands = node.get("mac"), node.get("commands")
    lines = commands.elements() if commands else []
    return Host(
        name,
        _address(node.field("ip")),
        _mac(mac) if mac else None,
        tuple(Command(_command(line), line) for line in lines),
    )


def _address(node: Node) -> IPv4Interface:
    text = node.string().strip()
    try:
        return IPv4Interface(text if "/" in text else f"{text}/8")  # Mininet's default
    except ValueError:
        raise node.expected('an IPv4 address and prefix length, such as "10.0.1.1/24"') from None


def _mac(node: Node) -> str:
    mac = node.string().strip().lower().replace("-", ":")
    if not _MAC.fullmatch(mac) or mac == "00:00:00:00:00:00":
        raise node.expected('a unicast MAC address, such as "08:00:00:00:01:11"')
    return mac


def _command(node: Node) -> str:
    for character in node.string():
        if character not in "\t\n" and not character.isprintable():
            raise node.error(f"the command holds the invisible character U+{ord(character):04X}")
    return node.string()


def _switch(
    name: str, device_id: int, node: Node, program: Path | None, folder: LabFolder
) -> Switch:
    files = (node.get("runtime_json"), node.get("cli_input"))
    cpu_port, queues = node.get("cpu_port"), node.get("priority_queues")
    return Switch(
        name,
        device_id,
        program,
        entries=tuple(folder.file(file) for file in files if file),
        cpu_port=_whole_number(cpu_port, 1, MAX_PORT) if cpu_port else None,
        priority_queues=_whole_number(queues, 1, MAX_PRIORITY_QUEUES) if queues else 1,
    )


def _whole_number(node: Node, low: int, high: int) -> int:
    """The tutorials write some numbers as strings."""
    if isinstance(node.value, str) and re.fullmatch(r" *[0-9]{1,9} *", node.value):
        node = Node(int(node.value), node.document, node.path)
    return node.integer(low, high)


class _LinkReader:
    def __init__(self, hosts: dict[str, Host], switches: dict[str, Switch]) -> None:
        self._switches = switches
        self._links_of_host = dict.fromkeys(hosts, 0)
        self._used: dict[End, Node] = {}

    def link(self, node: Node) -> Link:
        if isinstance(node.value, dict):
            return self._link_object(node)
        parts = node.elements()
        if not 2 <= len(parts) <= 4:
            raise node.expected('two ends, then a delay and a bandwidth if any: ["h1", "s1-p1"]')
        ends = self._end(parts[0]), self._end(parts[1])
        megabits = _bandwidth(parts[3]) if len(parts) > 3 else None
        settings = LinkSettings(
            delay_ns=_delay(parts[2]) * 1000 if len(parts) > 2 else 0,
            rate_bps=round(megabits * 1e6) if megabits else None,
        )
        return Link(ends, settings)

    def _link_object(self, node: Node) -> Link:
        ends = node.only("ends", *SETTINGS).field("ends")
        if len(ends.elements()) != 2:
            raise ends.expected('two ends: ["h1", "s1-p1"]')
        first, second = map(self._end, ends.elements())
        values: dict[str, Any] = {}
        for name, (attribute, parse) in SETTINGS.items():
            if setting := node.get(name):
                try:
                    values[attribute] = parse(setting.value)
                except ValueError as expected:
                    raise setting.expected(str(expected)) from None
        return Link((first, second), LinkSettings(**values))

    def _end(self, node: Node) -> End:
        text = node.string().strip()
        if text.startswith("@"):
            return End(text, 0, text[1:])
        if text in self._links_of_host:
            port = self._links_of_host[text]
            self._links_of_host[text] += 1
            return End(text, port, f"eth{port}")
        name = text.partition("-")[0]
        if name in self._links_of_host:
            raise node.error(f'a host has no port numbers: write "{name}"')
        if name not in self._switches:
            choices = choose_from(name, [*self._links_of_host, *self._switches])
            raise node.error(f"no host or switch is named '{name}'{choices}")
        match = _SWITCH_END.fullmatch(text)
        if not match or match[1] != name:
            raise node.error(f'say which port of {name} this is, as in "{name}-p1"')
        return self._switch_end(name, int(match[2]), node)

    def _switch_end(self, name: str, port: int, node: Node) -> End:
        end = End(name, port, f"{name}-eth{port}")
        if port > MAX_PORT:
            raise node.error(f"ports go from 0 to {MAX_PORT}")
        if port == self._switches[name].cpu_port:
            raise node.error(f"port {port} of {name} is its CPU port")
        if end in self._used:
            line = self._used[end].span.line
            raise node.error(f"port {port} of {name} is already on a link, at line {line}")
        if len(end.interface) > _LONGEST_INTERFACE_NAME:
            raise node.error(
                f"Linux allows {_LONGEST_INTERFACE_NAME} characters in an interface's name, "
                f"and '{end.interface}' has more; give the switch a shorter name"
            )
        self._used[end] = node
        return end


def _delay(node: Node) -> int:
    microseconds = -1.0
    if node.value is None:
        return 0
    if not isinstance(node.value, str):
        microseconds = node.number() * _MICROSECONDS["ms"]
    elif match := _DELAY.fullmatch(node.value.strip()):
        microseconds = float(match[1]) * _MICROSECONDS[match[2]]
    if not 0 <= microseconds <= _MAX_DELAY_MICROSECONDS:
        raise node.expected('a delay of up to 60 s: milliseconds, or "500us", "10ms" or "1s"')
    return round(microseconds)


def _bandwidth(node: Node) -> float | None:
    if node.value is None or node.value == 0:
        return None
    lowest, highest = _MEGABITS
    if isinstance(node.value, str) or not lowest <= node.number() <= highest:
        raise node.expected(f"a bandwidth in Mbit/s: a number from {lowest} to {highest}")
    return node.number()
