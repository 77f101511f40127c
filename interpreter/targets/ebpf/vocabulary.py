"""The eBPF filter's names for what the control plane sees."""

from interpreter.targets.vocabulary import Vocabulary

VOCABULARY = Vocabulary("ebpf")
