"""`petrel admin`: changes to a running switch."""

import argparse
import sys

from switch.daemon.client import AdminClient, add_switch_flag
from switch.daemon.values import port_number, port_of_kind
from switch.inputs.flags.option import argument_type
from switch.inputs.flags.target import ENGINES


def configure(parser: argparse.ArgumentParser) -> None:
    add_switch_flag(parser)
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    def add_action(name: str, summary: str) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=summary, description=summary)
        add_switch_flag(action, default=argparse.SUPPRESS)
        return action

    add_action("add-port", "attach a network interface").add_argument(
        "port", metavar="N@IFACE", type=argument_type(port_of_kind("interface"))
    )
    add_action("add-tap", "make or attach a TAP device").add_argument(
        "port", metavar="N@NAME", type=argument_type(port_of_kind("tap"))
    )
    add_action("remove-port", "detach a port").add_argument(
        "number", metavar="N", type=argument_type(port_number)
    )
    reload = add_action("reload", "compile the program again, keeping the entries that fit")
    reload.add_argument("program", metavar="PROGRAM", nargs="?", help="another program to run")
    reload.add_argument(
        "--with-entries", action="store_true", help="also read the switch's entries files again"
    )
    add_action("entries", "add the entries of a runtime JSON or command file").add_argument(
        "file", metavar="FILE"
    )
    add_action("engine", "change the engine").add_argument("engine", choices=ENGINES)


def run(arguments: argparse.Namespace) -> int:
    switch = AdminClient.find(arguments.switch)
    match arguments.action:
        case "add-port" | "add-tap":
            switch.add_port(*arguments.port)
        case "remove-port":
            switch.remove_port(arguments.number)
        case "entries":
            switch.load_entries(arguments.file)
        case "reload":
            _reload(switch, arguments.program, arguments.with_entries)
        case "engine":
            running = switch.set_engine(arguments.engine)
            if running != arguments.engine:
                print(f"the {running} engine stays; the switch's log says why", file=sys.stderr)
                return 1
    return 0


def _reload(switch: AdminClient, program: str | None, with_entries: bool) -> None:
    result = switch.reload(program, with_entries)
    for warning in (*result["warnings"], *result.get("entries_warnings", ())):
        print(warning, file=sys.stderr)
    print(f"reloaded {result['program']}: kept {result['kept']} items, left out {result['lost']}")
    for reason in result["left_out"]:
        print(f"  {reason}")
