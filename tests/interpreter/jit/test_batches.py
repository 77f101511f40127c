"""The engine as a forwarding loop sees it."""

import ctypes
import threading
import time

from interpreter.jit.batch import ARENA_TARGET, NEVER, Frame, OwnedBatch
from interpreter.load import load_text
from interpreter.pipeline import Pipeline, emit_llvm
from interpreter.runtime.signals import DropCause
from interpreter.state import ActionCall, Entry, QueueRate, Replica
from tests.support.programs import source


def load(ingress="", **parts):
    return Pipeline(load_text(source(ingress, **parts), "batches.p4"), "jit")


class Caller:
    def __init__(self, pipeline):
        self.batch = OwnedBatch()
        self.fields = self.batch.fields
        self.fields.engine = pipeline.engine.instance_address
        self._process = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(pipeline.engine.process_address)

    def __call__(self, *frames):
        buffers = [ctypes.create_string_buffer(frame) for frame in frames]
        inputs = (Frame * len(frames))(
            *(Frame(ctypes.addressof(b), len(b) - 1, 0) for b in buffers)
        )
        self.fields.inputs, self.fields.input_count = ctypes.addressof(inputs), len(frames)
        self._process(self.batch.address)
        for buffer in buffers:  # as a ring's slots are used again
            ctypes.memset(buffer, 0xEE, len(buffer))
        return self.batch.outputs()


def test_outputs_keep_their_order_and_drops_are_counted():
    pipeline = load("sm.egress_spec = (bit<9>) h.d.a; if (h.d.b == 0) mark_to_drop(sm);")
    call = Caller(pipeline)
    assert call(b"\2\1x", b"\3\0", b"\1\1yz") == [(2, b"\2\1x"), (1, b"\1\1yz")]
    assert (call.fields.consumed, call.fields.deadline, call.fields.events.used) == (3, NEVER, 0)
    assert pipeline.tally().drops == {DropCause.PROGRAM: 1}


def test_a_full_arena_ends_the_batch_and_loses_nothing():
    pipeline, frame = load("sm.mcast_grp = 1;"), bytes(range(250)) * 36
    pipeline.state.replication.insert_group(1, [Replica(port) for port in range(300)])
    call = Caller(pipeline)
    assert 300 * len(frame) > ARENA_TARGET
    assert call(frame, frame) == [(port, frame) for port in range(300)]
    assert call.fields.consumed == 1


def test_a_payload_is_shared_if_the_caller_allows_and_it_is_still_in_the_input():
    pipeline = load()
    call, frame = Caller(pipeline), ctypes.create_string_buffer(b"\1\2payload", 9)
    given = Frame(ctypes.addressof(frame), 9, tag=77)
    call.fields.inputs, call.fields.input_count = ctypes.addressof(given), 1
    for shortest, tail_length in ((0, 0), (7, 7), (8, 0)):
        call.fields.share_payloads = shortest
        call._process(call.batch.address)
        [sent] = call.batch.frames()
        assert (sent.tail_length, sent.tag, sent.was_queued) == (tail_length, 77, 0)
        assert call.batch.outputs() == [(1, frame.raw)]


def test_switches_share_machine_code_and_nothing_else():
    locals_ = "register<bit<8>>(1) seen;"
    text = source(
        "seen.read(h.d.b, 0); seen.write(0, h.d.a); digest(1, h.d.a);", ingress_locals=locals_
    )
    loaded = load_text(text, "batches.p4")
    first, second = Pipeline(loaded, "jit"), Pipeline(loaded, "jit")
    assert first.engine.process_address == second.engine.process_address
    assert first.process(0, b"\7\0").packets == [(1, b"\7\0")]
    outcome = second.process(0, b"\5\0")
    assert outcome.packets == [(1, b"\5\0")]
    assert outcome.digests[0].digest is second.state.digests["digest_0"]
    assert first.process(0, b"\0\0").packets == [(1, b"\0\7")]


def test_digests_pile_up_until_they_are_collected():
    pipeline = load("digest(1, h.d);")
    call = Caller(pipeline)
    call(b"\1\2", b"\3\4")
    call(b"\5\6")
    digests = pipeline.engine.collect(call.batch).digests
    assert [digest.values for digest in digests] == [(1, 2, True), (3, 4, True), (5, 6, True)]
    assert call.fields.events.used == 0


def test_the_deadline_is_when_a_shaped_port_is_next_free():
    pipeline = load()
    pipeline.state.ports.set_rate(QueueRate(1, in_bits=True), 1)
    call, before = Caller(pipeline), time.monotonic_ns()
    assert call(b"a" * 100, b"bb") == [(1, b"a" * 100)]
    assert before <= call.fields.deadline - 800 * 10**9 <= time.monotonic_ns()


def test_a_blocked_port_keeps_its_packets_own_bytes():
    pipeline = load()
    call = Caller(pipeline)
    pipeline.state.ports.blocked[1] = 1
    assert call(b"abfirst", b"cdsecond") == []
    assert (call.fields.deadline, pipeline.tally().queued) == (NEVER, 2)
    pipeline.state.ports.blocked[1] = 0
    assert call() == [(1, b"abfirst"), (1, b"cdsecond")]


def test_a_transaction_lands_between_two_batches():
    pipeline = load(
        "t.apply();",
        ingress_locals="""
            action mark(bit<8> version) { h.d.b = version; }
            table t { key = { h.d.a: exact; } actions = { mark; } }""",
    )
    table, frames = pipeline.state.tables["In.t"], [bytes([key, 0]) for key in range(200)]
    call, versions, stop = Caller(pipeline), [], threading.Event()

    def forward():
        while not stop.is_set():
            versions.append({data[1] for _, data in call(*frames)})

    thread = threading.Thread(target=forward)
    thread.start()
    for version in range(1, 40):
        with pipeline.state.transaction():
            table.clear()
            for key in range(200):
                table.insert(Entry(((key, 0xFF),), ActionCall(table.actions[0], (version,))))
        seen = len(versions)
        while len(versions) < seen + 2 and thread.is_alive():
            time.sleep(0)
    stop.set()
    thread.join()
    assert all(len(in_batch) == 1 for in_batch in versions)
    assert set.union(*versions) >= set(range(1, 40))


def test_two_engines_of_one_program_share_code_and_nothing_else():
    parts = {"ingress_locals": "register<bit<8>>(1) r;"}
    first, second = (load("r.read(h.d.a, 0); r.write(0, h.d.a + 1);", **parts) for _ in range(2))
    assert second.engine.compiled.code.was_cached
    seen = [each.process(0, b"\0\0").packets[0].data[0] for each in (first, first, second)]
    assert seen == [0, 1, 0]


def test_names_stay_names_in_the_llvm_ir():
    pipeline = load(
        "t.apply();",
        ingress_locals=r"""
            @name("a\"() { ret void } ; é") action a() { h.d.a = 7; }
            @name("t\" = global") table t { actions = { a; } default_action = a; }""",
    )
    assert pipeline.process(0, b"\0\0").packets == [(1, b"\7\0")]
    assert "define void @process(" in emit_llvm(pipeline.target)
