"""The three-stage switch of the Petr4 paper: the worked example of a target."""
