"""Commands for the switch itself: its ports, its program and its clock; and help."""

import time
from functools import partial

from interpreter.diagnostics import InputError
from interpreter.state import find_named
from switch.control.cli.registry import COMMANDS, Session, command
from switch.control.cli.syntax import (
    integer,
)

# These wait for the forwarding thread, which a transaction would hold up.
switch_command = partial(command, in_transaction=False)


@switch_command("INTERFACE PORT [CAPTURE_DIRECTORY]", "attach a network interface")
def port_add(session: Session, interface: str, port: str, capture: str = "") -> None:
    session.switch.add_port(interface, integer(port, "port"), capture)


@switch_command("PORT", "detach a port")
def port_remove(session: Session, port: str) -> None:
    session.switch.remove_port(integer(port, "port"))


@switch_command("", "list the ports")
def show_ports(session: Session) -> None:
    ports = session.switch.ports()
    session.say(f"{'port #':^10}{'iface name':^20}{'status':^10}extra info", "=" * 50)
    for port in ports:
        session.say(f"{port.number:^10}{port.name:^20}{'UP' if port.up else 'DOWN':^10}")


@switch_command("", "show the device id and addresses")
def switch_info(session: Session) -> None:
    for name, value in session.switch.information().items():
        session.say(f"{name:25}: {value}")


@switch_command("FILE", "load a program, to run after swap_configs")
def load_new_config_file(session: Session, _path: str) -> None:
    switch = session.switch
    if session.document is None:
        raise InputError("the client did not send the file")
    session.say("Loading new Json config")
    switch.stage_config(session.document)


@switch_command("", "run the program that load_new_config_file loaded")
def swap_configs(session: Session) -> None:
    session.say("Swapping configs")
    session.switch.swap_configs()


@switch_command("FILE", "save the running program's JSON")
def write_config_to_file(session: Session, _path: str) -> None:
    session.document = session.switch.config()


@switch_command("FILE", "save the tables and arrays")
def serialize_state(session: Session, _path: str) -> None:
    session.document = session.switch.serialize_state()


@command("", "show the microseconds since the switch started")
def get_time_elapsed(session: Session) -> None:
    session.say(str(session.state.clock.now() // 1000))


@switch_command("", "show the microseconds since 1970")
def get_time_since_epoch(session: Session) -> None:
    session.say(str(time.time_ns() // 1000))


@switch_command("[COMMAND]", "list the commands, or explain one")
def help(session: Session, name: str | None = None) -> None:
    if name is not None:
        chosen = find_named(COMMANDS, name, "command")
        session.say(chosen.usage, f"    {chosen.summary}")
        return
    for _, listed in sorted(COMMANDS.items()):
        session.say(f"{listed.name:41}{listed.summary}")
