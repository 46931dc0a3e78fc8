"""Tables as data lakes hold them: in parts, in Hive partitions, or under a Delta log."""
