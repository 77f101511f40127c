import pytest

from interpreter import ir
from interpreter.frontend import compile_text

PRELUDE = """
header h_t { bit<4> a; varbit<12> b; }
header g_t { bit<24> a; }
header_union u_t { h_t h; g_t g; }
struct s_t { bit<8> a; bool b; }
enum bit<8> Code { low = 1, high = low + 8 }
type bit<8> Port;
const s_t S = { b = true, a = 3 };
const tuple<bit<8>, s_t> T = { 7, ... };
"""


@pytest.mark.parametrize(
    ("type_", "expression", "value"),
    [
        ("int", "7 / 2 + 7 % 2 - (1 << 70 >> 69)", 2),
        ("int", "-7 >> 1", -4),
        ("bit<8>", "8w250 + 10", 4),
        ("bit<8>", "8w250 |+| 10", 255),
        ("bit<8>", "8w3 |-| 10", 0),
        ("int<8>", "8s100 + 100", -56),
        ("int<8>", "-8s100 |-| 100", -128),
        ("int<8>", "-8s8 >> 200", -1),
        ("bit<8>", "8w1 << 2000000000", 0),
        ("bit<8>", "~8w1", 254),
        ("bit<8>", "-8w1", 255),
        ("int<8>", "4s7 ++ -4s1", 0x7F),
        ("int<8>", "-4s1 ++ 4w0", -16),
        ("bit<4>", "(-8s2)[7:4]", 15),
        ("bit<4>", "0xabc[4 +: 4]", 0xB),
        ("bit<4>", "(bit<4>)8w0x1f", 15),
        ("int<16>", "(int<16>)(int<8>)8w255", -1),
        ("bool", "(bool)1w1 && !(8s1 < -1)", True),
        ("bit<8>", "Code.high + 1", 10),
        ("bit<8>", "(bit<8>)(Port)9", 9),
        ("bit<8>", "S.b ? S.a : 0", 3),
        ("bit<8>", "T[0] + T[1].a", 7),
        ("bool", "T[1] == { 0, false }", True),
        ("bool", "(g_t){#} == (g_t){ 0 }", False),
        ("bool", "((g_t){ ... }).isValid()", True),
        ("int", "h_t.minSizeInBits()", 4),
        ("int", "h_t.maxSizeInBytes()", 2),
        ("int", "u_t.maxSizeInBits()", 24),
        ("int", "S.minSizeInBytes()", 2),
        ("string", '"ab" ++ "c"', "abc"),
    ],
)
def test_constant_has_its_value(type_, expression, value):
    program = compile_text(f"{PRELUDE} const {type_} X = {expression};").program
    constant = program.constants["X"]
    assert isinstance(constant, ir.Constant)
    assert (str(constant.type), constant.value) == (type_, value)
