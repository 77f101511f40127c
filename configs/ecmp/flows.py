"""Send one UDP datagram on each of 100 flows: flows.py ADDRESS"""

import socket
import sys
import time

DISCARD_PORT = 9

for source_port in range(20000, 20100):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind(("", source_port))
        sender.sendto(b"which way?", (sys.argv[1], DISCARD_PORT))
    time.sleep(0.002)
