"""The commands of a lab's prompt, which `--exec` takes too."""

import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Callable, Collection
from ipaddress import IPv4Address

from interpreter.diagnostics import InputError
from switch.inputs.located_json import choose_from
from switch.network.lab.lab import Lab
from switch.network.lab.ping import REPLY_TIMEOUT, Echo, exchange
from switch.network.lab.terminal import take_back_terminal
from switch.network.lab.tracer import Tracer
from switch.network.lab.watch import reload_programs

HELP = """\
pingall                  ping from every host to every other
ping h1 h2               ping once; h2 may be an address
h1 COMMAND               run a shell command on h1; host names stand for their addresses
sh COMMAND               run a shell command beside the switches, such as a controller
h1 COMMAND &             the same, in the background
link s1 s2 down|up       pull out a cable, or put it back
trace s1 [FILTER]        explain each packet that s1 gets from now on; FILTER is as for tcpdump
trace off                stop all tracing
cli s1 [COMMAND]         the runtime CLI, such as: cli s1 table_dump TABLE
status s1                ports, tables, and drops by cause
log s1                   the latest lines of the switch's log
reload [s1...]           load the programs again, keeping the entries that still fit
net                      list hosts, switches and links
! COMMAND                succeed only if COMMAND fails, for scripts
exit                     take the lab down (or Ctrl-D)"""

_SHELL_COULD_NOT_RUN = (126, 127)


class Console:
    """Each command tells whether it succeeded, or raises InputError if it made no sense."""

    def __init__(self, lab: Lab, commands_may_read_input: bool) -> None:
        self.lab = lab
        self.is_finished = False
        self._stdin = None if commands_may_read_input else subprocess.DEVNULL
        self._tracer = Tracer(lab)
        self._commands: dict[str, Callable[[str], bool]] = {
            "pingall": self._pingall,
            "ping": self._ping,
            "sh": lambda command: self._shell("sh", command),
            "link": self._link,
            "trace": self._trace,
            "cli": self._cli,
            "status": self._status,
            "log": self._log,
            "reload": self._reload,
            "net": self._net,
            "help": self._help,
            "exit": self._exit,
            "quit": self._exit,
        }

    @property
    def first_words(self) -> list[str]:
        return [*self._commands, *self.lab.topology.hosts, *self.lab.topology.switches]

    def execute(self, line: str) -> bool:
        line = line.strip()
        if "\0" in line:
            raise InputError("the command holds a null character")
        if not line or line.startswith("#"):
            return True
        is_negated = line.startswith("!")
        word, rest = _first_word(line.removeprefix("!"))
        _check_choice(word, self.first_words, "command, host or switch")
        succeeded = (
            self._commands[word](rest) if word in self._commands else self._shell(word, rest)
        )
        sys.stdout.flush()
        return succeeded != is_negated

    def close(self) -> None:
        self._tracer.stop()

    def _pingall(self, rest: str) -> bool:
        _words(rest, 0, "pingall")
        names = list(self.lab.topology.hosts)
        echoes: dict[tuple[str, str], Echo] = {}
        rounds = []
        for distance in range(1, len(names)):
            pairs = list(zip(names, names[distance:] + names[:distance], strict=True))
            echoes |= {pair: self._echo(*pair) for pair in pairs}
            rounds.append([echoes[pair] for pair in pairs])
        exchange(rounds, self._ping_timeout())
        reached = {pair for pair, echo in echoes.items() if echo.round_trip is not None}
        for source in names:
            others = (name for name in names if name != source)
            print(source, "->", *(name if (source, name) in reached else "X" for name in others))
        print(f"{len(reached)} of {len(echoes)} pings answered")
        return len(reached) == len(echoes)

    def _ping(self, rest: str) -> bool:
        source, destination = _words(rest, 2, "ping HOST HOST|ADDRESS")
        _check_choice(source, self.lab.topology.hosts, "host")
        try:
            IPv4Address(destination)
        except ValueError:
            _check_choice(destination, self.lab.topology.hosts, "host")
        echo = self._echo(source, destination)
        exchange([[echo]], self._ping_timeout())
        print(f"{source} -> {destination}: {echo.outcome}")
        return echo.round_trip is not None

    def _echo(self, source: str, destination: str) -> Echo:
        return Echo(self.lab.wiring.namespaces[source], self._address_of(destination))

    def _ping_timeout(self) -> float:
        """Enough to cross every link twice for ARP and twice for the ping."""
        delays = sum(link.settings.delay_ns for link in self.lab.topology.links)
        return REPLY_TIMEOUT + 4 * delays / 1e9

    def _address_of(self, word: str) -> str:
        host = self.lab.topology.hosts.get(word)
        return str(host.address.ip) if host else word

    def _shell(self, node: str, command: str) -> bool:
        if not command:
            raise InputError(f"usage: {node} COMMAND")
        # Quoted text is matched whole, so that no name in it is replaced.
        word = r"""(?:"[^"]*"|'[^']*'|\S)+"""
        command = re.sub(word, lambda match: self._address_of(match[0]), command)
        if command.endswith("&") and not command.endswith("\\&"):
            self.lab.start(node, command, stdin=subprocess.DEVNULL, start_new_session=True).wait()
            return True
        return self._run_in_foreground(node, command)

    def _run_in_foreground(self, node: str | None, command: str) -> bool:
        process = self.lab.start(node, command, stdin=self._stdin)
        try:
            status = process.wait()
        except KeyboardInterrupt:
            _wait_through_interrupts(process)
            raise
        finally:
            take_back_terminal()
        if status in _SHELL_COULD_NOT_RUN:
            is_ping = command.startswith("ping ")
            hint = f"; the lab's own `ping {node} HOST` needs no program" if is_ping else ""
            raise InputError(f"the shell could not run that command{hint}")
        return status == 0

    def _link(self, rest: str) -> bool:
        *nodes, state = _words(rest, 3, "link NODE NODE down|up")
        topology = self.lab.topology
        for node in nodes:
            _check_choice(node, [*topology.hosts, *topology.switches], "host or switch")
        _check_choice(state, ("down", "up"), "state of a link")
        links = [
            link
            for link in topology.links
            if sorted(end.node for end in link.ends) == sorted(nodes)
        ]
        if not links:
            raise InputError(f"no link joins {nodes[0]} and {nodes[1]}; `net` lists the links")
        for link in links:
            self.lab.set_link(link, up=state == "up")
        return True

    def _trace(self, rest: str) -> bool:
        if rest == "off":
            self._tracer.stop()
        else:
            self._tracer.start(*self._switch_and_rest(rest, "trace SWITCH [FILTER], or trace off"))
        return True

    def _cli(self, rest: str) -> bool:
        switch, command = self._switch_and_rest(rest, "cli SWITCH [COMMAND]")
        if not command:
            return self._run_petrel("cli", switch)
        answer = self.lab.switches[switch].admin.control({"line": command})
        output = answer["output"]
        if not answer["ok"]:  # an error, so that `!` cannot make a typo pass
            raise InputError((answer["notes"] or output).strip())
        print(output, end="" if output.endswith("\n") or not output else "\n")
        return True

    def _status(self, rest: str) -> bool:
        switch, flags = self._switch_and_rest(rest, "status SWITCH")
        return self._run_petrel("status", switch, *flags.split())

    def _run_petrel(self, command: str, switch: str, *flags: str) -> bool:
        words = [sys.executable, "-P", "-m", "petrel", command, f"--switch=@{switch}", *flags]
        return self._run_in_foreground(None, f"exec {shlex.join(words)}")

    def _log(self, rest: str) -> bool:
        (switch,) = _words(rest, 1, "log SWITCH")
        _check_choice(switch, self.lab.switches, "switch")
        print(*self.lab.switches[switch].log, sep="", end="")
        return True

    def _reload(self, rest: str) -> bool:
        for switch in rest.split():
            _check_choice(switch, self.lab.switches, "switch")
        return reload_programs(self.lab, rest.split() or list(self.lab.switches))

    def _net(self, rest: str) -> bool:
        _words(rest, 0, "net")
        topology = self.lab.topology
        for host in topology.hosts.values():
            print(f"{host.name}: {host.address} {host.mac or ''}".rstrip())
        for switch in topology.switches.values():
            print(
                f"{switch.name}: {switch.program or 'no program'}, device id {switch.device_id}, "
                f"P4Runtime 127.0.0.1:{switch.grpc_port}, Thrift 127.0.0.1:{switch.thrift_port}"
            )
        for link in topology.links:
            print(" - ".join(f"{end.node}:eth{end.port}" for end in link.ends))
        return True

    def _help(self, rest: str) -> bool:
        print(HELP)
        return True

    def _exit(self, rest: str) -> bool:
        self.is_finished = True
        return True

    def _switch_and_rest(self, text: str, usage: str) -> tuple[str, str]:
        if not text:
            raise InputError(f"usage: {usage}")
        switch, rest = _first_word(text)
        _check_choice(switch, self.lab.switches, "switch")
        return switch, rest


def _first_word(text: str) -> tuple[str, str]:
    first, rest, *_ = [*text.split(maxsplit=1), "", ""]
    return first, rest


def _words(text: str, count: int, usage: str) -> list[str]:
    if len(text.split()) != count:
        raise InputError(f"usage: {usage}")
    return text.split()


def _check_choice(name: str, choices: Collection[str], kind: str) -> None:
    if name not in choices:
        raise InputError(f"no {kind} is named '{name}'{choose_from(name, choices)}")


def _wait_through_interrupts(process: "subprocess.Popen[str]") -> None:
    """The command had the Ctrl-C too. It may need time to finish, or may carry on."""
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    process.wait()
    signal.signal(signal.SIGINT, previous)
