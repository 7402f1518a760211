"""Limits on input. Together they keep every record under Kafka's default of 1 MiB."""

EVENT_BYTES = 512 * 1024
BATCH_BYTES = 16 * 1024 * 1024
ID_CHARACTERS = 2048
CLASSES = 100
CLASS_CHARACTERS = 100
NESTING = 64
PRICE = 1_000_000

#: The most workers that one object hears from before its decision, whatever `max_labels` says.
WORKERS_PER_OPEN_OBJECT = 1000
#: Labels keep coming after a decision: every worker may answer a gold object.
LABELS_PER_OBJECT = 10_000
#: The ids of all workers that one object has heard from, as JSON.
WORKER_ID_BYTES_PER_OBJECT = 256 * 1024

#: How much of a rejected event its dead letter keeps.
DEAD_LETTER_BYTES = 64 * 1024
