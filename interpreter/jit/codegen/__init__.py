"""The typed program as LLVM IR, construct by construct as in `interpreter.reference`.

A scalar is an LLVM integer of its own width. Everything else lives in memory, laid out by
`layout`, and is handled by address; LLVM moves into registers what it can. Each routine is an LLVM
function that returns a `Status`. Undefined values are those of the mode "stale".
"""
