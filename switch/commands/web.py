"""`petrel web`: serve the playground, or export it as a static site."""

import argparse
import signal
from contextlib import suppress
from pathlib import Path

from interpreter.plugins import load_plugins
from switch.web.export import export_site
from switch.web.server import PlaygroundServer
from switch.web.worker import Worker


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=_port, default=8044, metavar="N", help="on loopback (default: 8044; 0: any)"
    )
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file that adds externs, hashes or targets",
    )
    parser.add_argument("--export", type=Path, metavar="DIR", help="write a static site instead")
    parser.add_argument(
        "--pyodide",
        type=Path,
        metavar="DIR",
        help="copy Pyodide from DIR into the site (default: the page loads it from its CDN)",
    )
    parser.set_defaults(usage_error=parser.error)


def run(arguments: argparse.Namespace) -> int:
    if arguments.export:
        if arguments.plugin:
            arguments.usage_error("an exported site cannot run plugins")
        export_site(arguments.export, arguments.pyodide)
        print(f"petrel: wrote the playground to {arguments.export}; any web server can host it")
        return 0
    if arguments.pyodide:
        arguments.usage_error("--pyodide goes with --export")
    load_plugins(arguments.plugin)  # a faulty one is reported now, not at the first request
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with PlaygroundServer(arguments.port, Worker(arguments.plugin)) as server:
        print(f"petrel: the playground is at {server.url} (Ctrl-C stops it)", flush=True)
        with suppress(KeyboardInterrupt):
            server.serve_forever()
    return 0


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"'{text}' is not a port from 0 to 65535")
    return int(text)
