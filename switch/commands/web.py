"""`petrel web`: serve the playground, or export it as a static site."""

import argparse
import signal
from contextlib import suppress
from pathlib import Path

from interpreter.plugins import load_plugins
from switch.daemon.values import tcp_port
from switch.inputs.flags.option import argument_type
from switch.inputs.flags.source import PLUGIN
from switch.tools.playground.export import export_site
from switch.tools.playground.server import PlaygroundServer
from switch.tools.playground.worker import Worker


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=argument_type(tcp_port),
        default=8044,
        metavar="N",
        help="on loopback (default: 8044; 0: any)",
    )
    PLUGIN.add_to(parser, default=[])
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
        if arguments.plugins:
            arguments.usage_error("an exported site cannot run plugins")
        export_site(arguments.export, arguments.pyodide)
        print(f"petrel: wrote the playground to {arguments.export}; any web server can host it")
        return 0
    if arguments.pyodide:
        arguments.usage_error("--pyodide goes with --export")
    load_plugins(arguments.plugins)  # a faulty one is reported now, not at the first request
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with PlaygroundServer(arguments.port, Worker(arguments.plugins)) as server:
        print(f"petrel: the playground is at {server.url} (Ctrl-C stops it)", flush=True)
        with suppress(KeyboardInterrupt):
            server.serve_forever()
    return 0
