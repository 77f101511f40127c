"""How soon `petrel lsp` answers an edit, from the editor's side of the pipe.

    python -m benchmarks.editing [PROGRAM.p4 ...]

Without programs it takes the example router, and a generated program of 5,000 lines. Each edit
changes the whole text. `petrel check` on the same file, as a new process, is the yardstick.
"""

import argparse
import asyncio
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient

PETREL = str(Path(sys.executable).with_name("petrel"))
ROUTER = Path(__file__).parents[1] / "configs/router/router.p4"

_STAGE = """\
header tag{n}_t {{
    bit<16> label;
    bit<8>  hops;
    bit<8>  class_of_service;
}}

control Stage{n}(inout tag{n}_t tag, inout standard_metadata_t standard) {{
    counter(64, CounterType.packets) seen;

    // Sends the packet on under a new label.
    action swap(bit<16> label, bit<9> port) {{
        tag.label = label;
        tag.hops = tag.hops - 1;
        standard.egress_spec = port;
    }}

    action drop() {{
        mark_to_drop(standard);
    }}

    table labels {{
        key = {{
            tag.label: exact;
            standard.ingress_port: ternary;
        }}
        actions = {{
            swap;
            drop;
        }}
        default_action = drop();
    }}

    apply {{
        if (tag.isValid() && tag.hops > 0) {{
            seen.count((bit<32>) tag.class_of_service);
            labels.apply();
        }}
    }}
}}
"""
_PIPELINE = """\
struct headers_t {{
{fields}}}
struct meta_t {{}}
parser P(packet_in packet, out headers_t hdr, inout meta_t m, inout standard_metadata_t standard) {{
    state start {{
{extracts}        transition accept;
    }}
}}
control In(inout headers_t hdr, inout meta_t m, inout standard_metadata_t standard) {{
    apply {{
{applies}    }}
}}
control Out(inout headers_t hdr, inout meta_t m, inout standard_metadata_t s) {{ apply {{}} }}
control Sums(inout headers_t hdr, inout meta_t m) {{ apply {{}} }}
control Deparse(packet_out packet, in headers_t hdr) {{ apply {{ packet.emit(hdr); }} }}
V1Switch(P(), Sums(), In(), Out(), Sums(), Deparse()) main;
"""


def generated_program(lines: int) -> str:
    stages = range(-(-lines // (_STAGE.count("\n") + 3)))
    pipeline = _PIPELINE.format(
        fields="".join(f"    tag{n}_t tag{n};\n" for n in stages),
        extracts="".join(f"        packet.extract(hdr.tag{n});\n" for n in stages),
        applies="".join(f"        Stage{n}.apply(hdr.tag{n}, standard);\n" for n in stages),
    )
    return "#include <v1model.p4>\n" + "".join(_STAGE.format(n=n) for n in stages) + pipeline


async def measure(path: Path, rounds: int) -> dict[str, list[float]]:
    """Milliseconds for each kind of edit."""
    text, uri = path.read_text(), path.resolve().as_uri()
    client = LanguageClient("benchmark", "1")
    published: asyncio.Queue[types.PublishDiagnosticsParams] = asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda got: published.put_nowait(got))
    await client.start_io(PETREL, "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    version = 0
    item = types.TextDocumentItem(uri, "p4", version, text)
    client.text_document_did_open(types.DidOpenTextDocumentParams(item))
    # The edits go into the last `apply` block.
    split = text.index("{", text.rindex("apply {")) + 1
    before, after = text[:split], text[split:]

    def type_in(code: str) -> None:
        nonlocal version
        version += 1
        whole = types.TextDocumentContentChangeWholeDocument(f"{before}\n{code}\n{after}")
        document = types.VersionedTextDocumentIdentifier(version, uri)
        client.text_document_did_change(types.DidChangeTextDocumentParams(document, [whole]))

    async def errors() -> int:
        while (got := await published.get()).version != version or got.uri != uri:
            pass
        return sum(each.severity == types.DiagnosticSeverity.Error for each in got.diagnostics)

    async def valid_edit() -> None:
        type_in(f"bit<32> added = {version};")
        assert await errors() == 0

    async def syntax_error() -> None:
        type_in(f"bit<32> added = {version}")
        assert await errors() == 1

    async def completion() -> None:
        type_in("error.")
        place = types.Position(before.count("\n") + 1, len("error."))
        asked = types.CompletionParams(types.TextDocumentIdentifier(uri), place)
        assert await client.text_document_completion_async(asked)

    async def timed(edit: Callable[[], Awaitable[None]]) -> float:
        started = time.perf_counter()
        await edit()
        elapsed = time.perf_counter() - started
        if edit is completion:
            await errors()
        return 1000 * elapsed

    await errors()
    edits = (valid_edit, syntax_error, completion)
    times = {edit.__name__: [await timed(edit) for _ in range(rounds)] for edit in edits}
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    return times


def time_check(path: Path) -> float:
    started = time.perf_counter()
    subprocess.run([PETREL, "check", path], check=True, capture_output=True)
    return 1000 * (time.perf_counter() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder, "large.p4")
        large.write_text(generated_program(5000))
        for path in options.programs or (ROUTER, large):
            check = statistics.median(time_check(path) for _ in range(3))
            lines = len(path.read_text().splitlines())
            print(f"{path.name}, {lines} lines; petrel check takes {check:.0f} ms")
            for name, times in asyncio.run(measure(path, options.rounds)).items():
                median = statistics.median(times)
                figures = f"median {median:4.0f} ms, worst {max(times):4.0f} ms"
                print(f"  {name.replace('_', ' '):13} {figures}, {median / check:.2f} of that")


if __name__ == "__main__":
    main()
