"""Records that are read one at a time: the messages of a topic, and JSON that fits no table.

The first records settle a `Learnt`, by the rules for tables. After that each record is read on its own, so
that it means the same to every worker and in every replay.
"""
