"""The mathematics: numpy and plain values, with no I/O and no clock."""
