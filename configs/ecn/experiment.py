"""One sender on a 10 Mbit/s bottleneck, with and without ECN. Draws the queue in ecn.png."""

from pathlib import Path
from statistics import mean

from matplotlib.figure import Figure

import petrel

ROUND = 0.02  # seconds between the sender's decisions
DURATION = 4
FRAME_BYTES = 1250


def run(uses_ecn: bool) -> petrel.Network:
    net = petrel.Network(Path(__file__).parent, engine="jit")
    payload = "x" * (FRAME_BYTES - 42)
    frame = f'Ether()/IP(dst="10.0.2.1", tos={2 * uses_ecn})/UDP()/"{payload}"'
    window, signals_seen, last_cut = 15, 0, -1.0

    # Like TCP, it sends one packet more each round, and backs off after a mark or a loss.
    # It then waits for the cut to show before it makes another.
    def send_round() -> None:
        nonlocal window, signals_seen, last_cut
        signals = net["s1"].counter("marked", 0).packets + net.drop_counts().total()
        if net.now - last_cut > 4.5 * ROUND:
            if signals > signals_seen:
                window, last_cut = window * 3 // 4, net.now
            else:
                window += 1
        signals_seen = signals
        net.flow("h1", frame, count=window, rate=f"{window / ROUND:.0f}pps")

    net.every(ROUND, send_round)
    net.run(until=DURATION)
    return net


figure = Figure(figsize=(7, 4), layout="constrained")
for uses_ecn, axes in zip((False, True), figure.subplots(2, sharex=True, sharey=True), strict=True):
    net, title = run(uses_ecn), "with ECN" if uses_ecn else "tail drop only"
    arrivals = net.arrivals("h2")
    print(
        f"{title}: {8 * sum(each.length for each in arrivals) / DURATION / 1e6:.1f} Mbit/s,",
        f"mean latency {mean(each.latency for each in arrivals) * 1e3:.1f} ms,",
        f"{len(net.drops())} dropped, {net['s1'].counter('marked', 0).packets} marked",
    )
    net.plot_queue("s1-p2", axes=axes).set(title=title, ylabel="packets")
    axes.label_outer()
figure.savefig("ecn.png")
