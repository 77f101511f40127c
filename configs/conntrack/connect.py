"""`connect.py listen` waits in the background for one connection; `connect.py HOST` makes one."""

import os
import socket
import sys

if sys.argv[1] == "listen":
    server = socket.create_server(("", 8080))
    if os.fork() == 0:
        os.closerange(0, 3)
        server.settimeout(60)
        server.accept()[0].recv(1)
else:
    try:
        socket.create_connection((sys.argv[1], 8080), timeout=3)
    except OSError as error:
        sys.exit(f"no connection: {error}")
    print("connected")
