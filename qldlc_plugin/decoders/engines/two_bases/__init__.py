"""``analog-bp`` for a circuit's error model, whose faults each have a part in one or both of two bases."""
