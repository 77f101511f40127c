"""uBPF's names for what the control plane sees."""

from interpreter.targets.vocabulary import StandardExtern, Vocabulary

VOCABULARY = Vocabulary("ubpf", {"Register": StandardExtern("register", index_position=1)})
