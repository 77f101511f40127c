#include <core.p4>
#define V1MODEL_VERSION 20190101
#include <v1model.p4>
@controller_header("packet_in") header in_t { bit<8> port; }
@controller_header("packet_in") header again_t { bit<8> port; } // warning: more than one controller header
@p4runtime_translation("uri", 8) type bool Flag; // error: only a type based on bit<W> can be translated
struct H {}
struct M { bit<8> a; bit<8> b; }

parser P(packet_in p, out H h, inout M m, inout standard_metadata_t s) {
    state start { transition accept; }
}
control In(inout H h, inout M m, inout standard_metadata_t s) {
    @id(1) action one() {}
    @id(1) action two() {} // error: @id 0x1000001 is given to both
    @name("one") action three() {} // warning: more than one action has the control-plane name 'In.one'
    action whole(M value) {} // error: the control plane cannot set 'value', of type M
    table t {
        key = {
            m.a: lpm;
            m.b: lpm; // warning: a second lpm key
            s.ingress_port: exact;
        }
        actions = { one; two; three; whole; }
        const entries = {
            (1 &&& 0x0f, 1, 1): one; // error: the lpm key 'm.a' cannot match the mask 0xf, which is not a prefix
            (2, 1, _): one; // error: the exact key 's.ingress_port' cannot match a wildcard
            (1 .. 2, 1, 1): one; // error: cannot match a range
        }
        counters = 4; // error: 'counters' must be an instance of direct_counter, not int
        support_timeout = 1; // error: 'support_timeout' must be true or false
    }
    @name("t") table u { actions = {} } // warning: more than one table has the control-plane name 'In.t'
    action_profile(4) members;
    @name("members") action_profile(4) others; // warning: more than one action_profile
    action flag(Flag value) {} // warning: a bool that the control plane sets
    table v {
        actions = { @tableonly @defaultonly flag; } // error: both @tableonly and @defaultonly
    }
    apply { t.apply(); u.apply(); v.apply(); }
}
control Out(inout H h, inout M m, inout standard_metadata_t s) { apply {} }
control Sum(inout H h, inout M m) { apply {} }
control D(packet_out p, in H h) { apply {} }
@pkginfo(version = 2) // error: the 'version' of @pkginfo must be a string
V1Switch(P(), Sum(), In(), Out(), Sum(), D()) main; // error: V1MODEL_VERSION must be 20180101 or 20200408
