// Forms that the specification or p4c permits, and that everyday programs seldom use.
#include <core.p4>

enum bit<8> Kind { a = 1, b = 2, alias = 1 }
enum int<4> Signed { down = -1, up = 1 }
enum Plain { one, two }
type bit<8> Port;
type Port Inner;
type bool Flag;
typedef struct point_t { bit<8> x; bit<8> y; } Point;
header Tag<T> { T value; Kind kind; }
header h_t { bit<8> f; Port port; bool flag; Kind kind; Point point; bit<0> none; }
header empty_t {}
header_union u_t { h_t h; empty_t e; }
struct Box<T> { T item; tuple<T, bool> both; }
struct headers_t { h_t h; u_t u; u_t[2] us; h_t[3] hs; Tag<bit<4>> tag; error last; }

const int WIDTH = 4 + 4;
const Kind KIND = Kind.b;
const bit<(WIDTH)> BITS = KIND;
const Point ORIGIN = { 0, ... };
const Box<Point> BOXED = { ORIGIN, { { y = 1, x = 2 }, true } };
const list<bit<8>> PRIMES = (list<bit<8>>){ 2, 3, 5 };
const string NAME = "t";
const match_kind FUZZY = ternary;
const error WRONG = error.NoMatch;
const error EARLY = error.DeclaredLast;
const bool CHECKED = static_assert(BOXED.both[0].x == 2 && Kind.alias == Kind.a);

extern Cell<T> {
    Cell(@optional T initial);
    Cell(bit<8> size, T initial);
    T get();
    void put(in T value, in bool force = false);
    R convert<R>(in T value);
}
extern Group { Group(list<Cell<bit<8>>> cells); }
extern Hook<T> {
    Hook();
    abstract T run(in T x);
    @optional abstract void spare();
    @optional abstract T twice(in T x);
    T call(in T x);
}
extern Cell<bit<8>> make_cell(bit<8> size);
@pure extern bit<8> square(in bit<8> x);
extern void trace<T>(string format, @optional in T data);
extern void take<T>(in Box<T> box);
extern void out_only(out bit<8> x);

T first<T, U>(in tuple<T, U> pair) { return pair[0]; }
bit<32> size_of<T>(in T x) { return x.minSizeInBits(); }
bit<8> low_bits(in bit<8> x, int count) { return x & (bit<8>)((1 << count) - 1); }
void store<T>(Cell<T> cell, in T value) { cell.put(value); }
void store_first(Cell<bit<8>>[2] cells) { cells[0].put(1); }
void shift(inout h_t[3] stack, int count) { stack.push_front(count); }
bit<8> by_cases(in Plain p) { switch (p) { Plain.one: { return 1; } Plain.two: { return 2; } } }
int<8> absolute(in int<8> x) { if (x < 0) { return -x; } else { return x; } }
T same<T>(in T x) { return x; }
T again<T>(in T x) { T copy = ...; copy = same(x); return copy == x ? copy : same<T>(x); }

Cell<bit<8>>() shared;

parser Sub<H>(packet_in packet, out H h)(bool skip) {
    state start {
        if (skip) { packet.extract<H>(_); } else { packet.extract(h); }
        transition point_t;
    }
    state point_t {
        point_t hidden = packet.lookahead<point_t>();
        transition accept;
    }
}
parser SubType(packet_in packet, out h_t h);

parser Parse(packet_in packet, out headers_t hdr)(SubType sub, bit<8> sizes) {
    value_set<Point>(2 * 2) points;
    value_set<tuple<bit<8>, bit<8>>>(2) pairs;
    value_set<Kind>(2) kinds;
    const bit<8> LOCAL = sizes + 1;
    state start {
        sub.apply(packet, hdr.h);
        packet.extract(hdr.us.next.h);
        hdr.h.f = packet.lookahead();
        transition select(hdr.h.point.x, hdr.h.point.y) {
            points: kinds_state;
            pairs: lists;
            ORIGIN: accept;
            (LOCAL, 1 .. LOCAL): accept;
            { 1, 2 }: accept;
            { x = 3, y = 4 }: accept;
            (Kind.a, _): accept;
            (hdr.h.f &&& hdr.h.f, _): accept;
            _: reject;
        }
    }
    state kinds_state {
        transition select(hdr.h.kind) {
            kinds: accept;
            Kind.a &&& 0xf0: accept;
            Kind.a .. Kind.b: accept;
            7: accept;
        }
    }
    state lists {
        transition select({ hdr.h.f, { hdr.h.flag, hdr.h.port } }, packet.lookahead<tuple<bit<4>>>()) {
            ({ 1, { true, (Port)2 } }, { 3 }): accept;
            (_, default): accept;
        }
    }
}

control Generic<T>(inout T x, in T y)(T unused) { apply { x = y; } }
control Direct<T>(inout T x, in bit<8> n = 3) { apply {} }
control Step(inout headers_t hdr);
control Nothing(inout headers_t hdr) { apply {} }

control Main(inout headers_t hdr)(Step step, string label, int depth, Plain mode) {
    Cell(8w4, 16w0) inferred;
    Cell<bit<8>>(initial = 1) named;
    Cell<bit<8>>() row[2];
    Group((list<Cell<bit<8>>>){ shared, Cell<bit<8>>() }) group;
    Generic(8w0) generic;
    Hook<bit<8>>() hook = {
        Cell<bit<8>>() own;
        bit<8> run(in bit<8> x) { own.put(x); return this.call(x); }
        bit<8> twice(in bit<8> x) { return run(run(x)); }
    };
    action set(inout bit<8> target, Port port, Kind kind = Kind.a) { target = (bit<8>)port + kind; }
    action discard(out bit<8> unused) { unused = 0; }
    @name(NAME ++ label) table t {
        key = { hdr.h.port: exact; hdr.h.kind: FUZZY; hdr.last: exact; hdr.u.isValid(): exact; }
        actions = { set(hdr.h.f); .NoAction; discard(_); }
        const default_action = set(port = 1, target = hdr.h.f);
        const entries = {
            (1, Kind.a, WRONG, true): set(hdr.h.f, (Port)2, Kind.b);
            { (Port)2, 1, error.NoError, false }: NoAction();
        }
        size = depth * 2;
        target_actions = { set, discard };
        target_hints = { ways = 4 };
    }
    table keyless { actions = {} const entries = {} }
    apply {
        step.apply(hdr);
        generic.apply(hdr.h.f, 1);
        Direct.apply(hdr.h);
        Direct<bit<8>>.apply(x = hdr.h.f);
        hdr.h.f = first({ hdr.h.f, true }) + low_bits(hdr.h.f, depth) + by_cases(mode);
        hdr.h.f = (bit<8>)size_of(hdr.h) + (bit<8>)absolute(-1) + again(hdr.h).f;
        hdr.h.f = inferred.convert<bit<8>>(1) + row[hdr.h.f].get() + hook.run(square(2));
        hdr.h.kind[3:0] = hdr.h.kind[7:4];
        hdr.h.f[7:2][1:0] = 2w1 << Kind.a;
        hdr.h.f <<= hdr.h.kind;
        hdr.h.port = (Port)(Inner)hdr.h.port;
        hdr.h.flag = (bool)(Flag)true && hdr.h.port != 0 && (int<4>)Signed.down < 0;
        hdr.h.point = hdr.h.flag ? { 1, 2 } : { y = 1, x = 2 };
        hdr.hs = { hdr.h, {#}, ... };
        hdr.u = {#};
        hdr.us[1] = (u_t)...;
        hdr.tag = { value = 1, kind = (Kind)3 };
        if (hdr.hs == hdr.hs && hdr.u != {#} && { 1, 2 } == hdr.h.point) { out_only(_); }
        if (depth > 3) { hdr.hs[depth].setInvalid(); }
        hdr.h.flag = depth > 3 && hdr.hs[depth + 2].isValid();
        hdr.h = depth < 3 ? hdr.h : hdr.hs[depth + 2];
        shift(hdr.hs, depth);
        store(shared, 1);
        store_first(row);
        hdr.h.f = { low = hdr.h.f, flag = hdr.h.flag }.low;
        for (bit<16> wide in PRIMES) { hdr.h.f = wide[15:8]; }
        store(named, hdr.h.kind);
        take({ 8w1, { 2, true } });
        trace(label);
        trace("{} {}", { hdr.h.f, mode });
        hdr.h.f = make_cell(1).get();
        for (bit<8> prime in PRIMES) { hdr.h.f += prime; }
        for (bit<8> n in { 1, 2 }) { if (n == hdr.h.f) { break; } }
        for (h_t h in hdr.hs) { if (!h.isValid()) { continue; } }
        switch (hdr.last) { WRONG: error.NoError: { return; } }
        switch (hdr.h.f) { Kind.a: {} depth: {} }
        switch (t.apply().action_run) { set: NoAction: { exit; } }
        if (keyless.apply().miss) { set(hdr.h.f, hdr.h.port); }
    }
}

parser Reader<H>(packet_in packet, out H hdr);
control Stage<H>(inout H hdr);
package Pipe<H, X>(Reader<H> reader, Stage<H> stage, @optional Stage<X> extra);
package Top<H>(Pipe<H, _> pipe, Stage<H> last = Direct<H>(), int lanes = 1);
Top(Pipe(Parse(Sub(false), 4), Main(Nothing(), "x", 2, Plain.one))) main;

extern Update<T, R> { Update(); R execute(); abstract void apply(inout T value, @optional out R r); }
Update<bit<8>, void>() update = { void apply(inout bit<8> value) { value = 1; } };
extern void mention<T>();
void mentions() { mention<_>(); }

error { DeclaredLast }
