"""The gNMI that ONOS and finsy ask of a Stratum switch: its ports, their links and counters."""
