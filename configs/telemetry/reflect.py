"""Send every probe back to where it came from."""

import socket

PROBE_PORT = 5555

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
    listener.bind(("", PROBE_PORT))
    while True:
        probe, sender = listener.recvfrom(2048)
        listener.sendto(probe, sender)
