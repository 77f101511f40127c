"""The forwarding loop: from a ring, through one or more switches, to send vectors.

The loop works in rounds. A round starts with a batch from one port, or with what a timer has made
due. It ends when every frame has left, been dropped or been copied to a queue. Until then a frame
stays in the ring slot or the part of the arena where it arrived, however many switches it crosses.

All of this folder is written in the subset of `switch.subset`. The same functions run as Python
and as machine code, over the same records, so one can take over from the other at any time.
"""
