@command_line("--Werror=deprecated", "--Wdisable=overflow")
@name(4) action numbered() {} // error: @name takes one string
@id("four") action lettered() {} // warning: @id takes one number
@hidden(1) action shy() {} // error: @hidden takes no arguments
@tag[1] @tag[2] action tagged() {} // error: @tag appears twice
@tag[a = 1, a = 2] action keyed() {} // error: @tag gives the key 'a' twice
@tag[{ 1 }] action listed() {} // error: @tag[...] takes values of type int, string and bool
@p4runtime_translation("uri", bool) type bit<8> Id; // error: @p4runtime_translation takes a URI
@anything(goes + ) action free() {}
header h_t {
    @length(later) varbit<8> data; // error: 'later' is not declared
    bit<32> later;
}

@deprecated("use new") void old() {}
void loud() { old(); } // error: 'old' is deprecated: use new
@noWarn("deprecated") void quiet() { old(); }
const bit<8> SHIFTED = 8w1 << 9;

@tag[8w1] const bit sized = 1; // error: @tag[...] takes values of type int, string and bool, not bit<8>
void looping() { @unroll(2) for (bit<8> i in 1 .. 2) {} } // error: @unroll takes no arguments
@name["label"] action bracketed() {} // warning: @name[...] has no effect
