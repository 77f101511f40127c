"""Commands for counters, meters, registers, value sets and CRCs."""

from collections.abc import Sequence

from interpreter.state import Count, CounterArray, CrcParameters, ValueSet
from switch.control.cli.errors import CommandError, named
from switch.control.cli.operations import externs
from switch.control.cli.registry import Session, command
from switch.control.cli.values import as_bytes, integer, truth

_RATES = "COMMITTED_RATE:BURST PEAK_RATE:BURST"
_CRC = "CRC POLYNOMIAL INITIAL FINAL_XOR REFLECT_DATA REFLECT_REMAINDER"


def _counter(session: Session, name: str, if_direct: str = "this is the") -> CounterArray:
    counter = named(session.state.counters, name, "counter")
    if counter.table is not None:
        session.say(f"{if_direct} direct counter for table {counter.table.name}")
    return counter


@command("COUNTER INDEX", "read a counter; a direct one's index is an entry's handle")
def counter_read(session: Session, name: str, index: str) -> None:
    position = integer(index, "index")
    count = externs.read_counter(_counter(session, name), position)
    session.say(f"{name}[{position}]= ({count.bytes} bytes, {count.packets} packets)")


@command("COUNTER INDEX PACKETS BYTES", "set a counter")
def counter_write(session: Session, name: str, index: str, packets: str, octets: str) -> None:
    position = integer(index, "index")
    count = Count(integer(packets, "packets"), integer(octets, "bytes"))
    externs.write_counter(_counter(session, name, "writing to"), position, count)
    session.say(f"{name}[{position}] has been updated")


@command("COUNTER", "zero every cell of a counter")
def counter_reset(session: Session, name: str) -> None:
    _counter(session, name).reset()


def _rates(words: Sequence[str]) -> list[externs.Rate]:
    if len(words) != 2:
        raise CommandError(f"a meter takes 2 rates, not {len(words)}; write: {_RATES}")
    try:
        pairs = [word.split(":") for word in words]
        return [externs.Rate(float(rate), int(burst)) for rate, burst in pairs]
    except ValueError:
        problem = "write each rate as UNITS_PER_MICROSECOND:BURST, such as 0.001:10"
        raise CommandError(problem) from None


@command(f"METER INDEX {_RATES}", "set a meter's rates, in packets or bytes a microsecond")
def meter_set_rates(session: Session, name: str, index: str, *rates: str) -> None:
    meter = named(session.state.meters, name, "meter")
    externs.write_rates(meter, integer(index, "index"), _rates(rates))


@command(f"METER {_RATES}", "set the rates of every cell of a meter")
def meter_array_set_rates(session: Session, name: str, *rates: str) -> None:
    externs.write_rates(named(session.state.meters, name, "meter"), None, _rates(rates))


@command("METER INDEX", "show a meter's rates")
def meter_get_rates(session: Session, name: str, index: str) -> None:
    rates = externs.read_rates(named(session.state.meters, name, "meter"), integer(index, "index"))
    if not rates:
        session.say("WARNING: expected 2 rates but only received 0")
    for position, (rate, burst) in enumerate(rates):
        session.say(f"{position}: info rate = {rate}, burst size = {burst}")


@command("REGISTER [INDEX]", "read a register's cell, or all of them")
def register_read(session: Session, name: str, index: str | None = None) -> None:
    register = named(session.state.registers, name, "register")
    if index is None:
        session.say(f"{name}= {', '.join(map(str, register.read_all()))}")
    else:
        position = integer(index, "index")
        session.say(f"{name}[{position}]= {externs.read_register(register, position)}")


@command("REGISTER INDEX VALUE", "write a register's cell")
def register_write(session: Session, name: str, index: str, value: str) -> None:
    register = named(session.state.registers, name, "register")
    externs.write_register(register, integer(index, "index"), integer(value, "value"))


@command("REGISTER", "zero every cell of a register")
def register_reset(session: Session, name: str) -> None:
    named(session.state.registers, name, "register").reset()


def _value_set(session: Session, name: str) -> ValueSet:
    return named(session.state.value_sets, name, "parser value set")


@command("", "list the parser's value sets")
def show_pvs(session: Session) -> None:
    for name, value_set in sorted(session.state.value_sets.items()):
        session.say(f"{name:30} [compressed bitwidth:{externs.value_set_width(value_set)}]")


@command("VALUE_SET VALUE", "add a value: the set's fields, end to end")
def pvs_add(session: Session, name: str, value: str) -> None:
    externs.add_to_value_set(_value_set(session, name), integer(value, "value"))


@command("VALUE_SET VALUE", "remove a value")
def pvs_remove(session: Session, name: str, value: str) -> None:
    externs.remove_from_value_set(_value_set(session, name), integer(value, "value"))


@command("VALUE_SET", "show the values")
def pvs_get(session: Session, name: str) -> None:
    value_set = _value_set(session, name)
    width = externs.value_set_width(value_set)
    session.say(*(as_bytes(value, width).hex() for value in externs.value_set_values(value_set)))


@command("VALUE_SET", "remove every value")
def pvs_clear(session: Session, name: str) -> None:
    _value_set(session, name).replace(())


def _set_crc(session: Session, width: int, name: str, words: Sequence[str]) -> None:
    crc = named(session.state.crcs, name, f"crc{width}_custom")
    if len(words) != 5:
        raise CommandError(f"wrong number of arguments; write: set_crc{width}_parameters {_CRC}")
    polynomial, initial, final_xor = (integer(word, "CRC parameter") for word in words[:3])
    reflections = truth(words[3]), truth(words[4])
    externs.configure_crc(crc, CrcParameters(width, polynomial, initial, final_xor, *reflections))


@command(_CRC, "configure a crc16_custom hash")
def set_crc16_parameters(session: Session, name: str, *parameters: str) -> None:
    _set_crc(session, 16, name, parameters)


@command(_CRC, "configure a crc32_custom hash")
def set_crc32_parameters(session: Session, name: str, *parameters: str) -> None:
    _set_crc(session, 32, name, parameters)


@command("", "empty the tables, profiles, arrays, value sets and multicast groups")
def reset_state(session: Session) -> None:
    externs.reset_state(session.state)
