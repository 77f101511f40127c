"""The P4_16 language: front end, typed program, state, engines and targets."""
