"""Commands for counters, meters, registers, value sets and CRCs."""

from collections.abc import Sequence

from interpreter.diagnostics import InputError
from interpreter.state import (
    Count,
    CounterArray,
    CrcParameters,
    MeterArray,
    find_named,
)
from switch.control import bmv2
from switch.control.bmv2 import as_bytes
from switch.control.cli.registry import Session, command
from switch.control.cli.syntax import (
    integer,
)

_RATES = "COMMITTED_RATE:BURST PEAK_RATE:BURST"
_CRC = "CRC POLYNOMIAL INITIAL FINAL_XOR REFLECT_DATA REFLECT_REMAINDER"


def _counter(session: Session, name: str, if_direct: str = "this is the") -> CounterArray:
    counter = session.state.counter(name)
    if counter.table is not None:
        session.say(f"{if_direct} direct counter for table {counter.table.name}")
    return counter


@command("COUNTER INDEX", "read a counter; a direct one's index is an entry's handle")
def counter_read(session: Session, name: str, index: str) -> None:
    position = integer(index, "index")
    count = _counter(session, name).read(position)
    session.say(f"{name}[{position}]= ({count.bytes} bytes, {count.packets} packets)")


@command("COUNTER INDEX PACKETS BYTES", "set a counter")
def counter_write(session: Session, name: str, index: str, packets: str, octets: str) -> None:
    position = integer(index, "index")
    count = Count(integer(packets, "packets"), integer(octets, "bytes"))
    _counter(session, name, "writing to").write(position, count)
    session.say(f"{name}[{position}] has been updated")


@command("COUNTER", "zero every cell of a counter")
def counter_reset(session: Session, name: str) -> None:
    _counter(session, name).reset()


def _set_rates(meter: MeterArray, index: int | None, words: Sequence[str]) -> None:
    if len(words) != 2:
        raise InputError(f"a meter takes 2 rates, not {len(words)}; write: {_RATES}")
    try:
        pairs = [word.split(":") for word in words]
        rates = [bmv2.Rate(float(rate), int(burst)) for rate, burst in pairs]
    except ValueError:
        problem = "write each rate as UNITS_PER_MICROSECOND:BURST, such as 0.001:10"
        raise InputError(problem) from None
    meter.write(index, bmv2.meter_config(meter, rates))


@command(f"METER INDEX {_RATES}", "set a meter's rates, in packets or bytes a microsecond")
def meter_set_rates(session: Session, name: str, index: str, *rates: str) -> None:
    _set_rates(session.state.meter(name), integer(index, "index"), rates)


@command(f"METER {_RATES}", "set the rates of every cell of a meter")
def meter_array_set_rates(session: Session, name: str, *rates: str) -> None:
    _set_rates(session.state.meter(name), None, rates)


@command("METER INDEX", "show a meter's rates")
def meter_get_rates(session: Session, name: str, index: str) -> None:
    rates = bmv2.rates_of(session.state.meter(name).read(integer(index, "index")))
    if not rates:
        session.say("WARNING: expected 2 rates but only received 0")
    for position, (rate, burst) in enumerate(rates):
        session.say(f"{position}: info rate = {rate}, burst size = {burst}")


@command("REGISTER [INDEX]", "read a register's cell, or all of them")
def register_read(session: Session, name: str, index: str | None = None) -> None:
    register = session.state.register(name)
    if index is None:
        session.say(f"{name}= {', '.join(map(str, register.read_all()))}")
    else:
        position = integer(index, "index")
        session.say(f"{name}[{position}]= {register.read(position)}")


@command("REGISTER INDEX VALUE", "write a register's cell")
def register_write(session: Session, name: str, index: str, value: str) -> None:
    register = session.state.register(name)
    register.write(integer(index, "index"), integer(value, "value"))


@command("REGISTER", "zero every cell of a register")
def register_reset(session: Session, name: str) -> None:
    session.state.register(name).reset()


@command("", "list the parser's value sets")
def show_pvs(session: Session) -> None:
    for name, value_set in sorted(session.state.value_sets.items()):
        session.say(f"{name:30} [compressed bitwidth:{value_set.width}]")


@command("VALUE_SET VALUE", "add a value: the set's fields, end to end")
def pvs_add(session: Session, name: str, value: str) -> None:
    value_set = session.state.value_set(name)
    value_set.add(value_set.equal_to(integer(value, "value")))


@command("VALUE_SET VALUE", "remove a value")
def pvs_remove(session: Session, name: str, value: str) -> None:
    value_set = session.state.value_set(name)
    value_set.remove(value_set.equal_to(integer(value, "value")))


@command("VALUE_SET", "show the values")
def pvs_get(session: Session, name: str) -> None:
    value_set = session.state.value_set(name)
    session.say(*(as_bytes(value, value_set.width).hex() for value in value_set.values()))


@command("VALUE_SET", "remove every value")
def pvs_clear(session: Session, name: str) -> None:
    session.state.value_set(name).replace(())


def _truth(word: str) -> bool:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    return bool(integer(word, "flag"))


def _set_crc(session: Session, width: int, name: str, words: Sequence[str]) -> None:
    crc = find_named(session.state.crcs, name, f"crc{width}_custom")
    if len(words) != 5:
        raise InputError(f"wrong number of arguments; write: set_crc{width}_parameters {_CRC}")
    polynomial, initial, final_xor = (integer(word, "CRC parameter") for word in words[:3])
    reflections = _truth(words[3]), _truth(words[4])
    crc.configure(CrcParameters(width, polynomial, initial, final_xor, *reflections))


@command(_CRC, "configure a crc16_custom hash")
def set_crc16_parameters(session: Session, name: str, *parameters: str) -> None:
    _set_crc(session, 16, name, parameters)


@command(_CRC, "configure a crc32_custom hash")
def set_crc32_parameters(session: Session, name: str, *parameters: str) -> None:
    _set_crc(session, 32, name, parameters)


@command("", "empty the tables, profiles, arrays, value sets and multicast groups")
def reset_state(session: Session) -> None:
    session.state.reset()
