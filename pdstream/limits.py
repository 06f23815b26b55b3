"""The most that pdstream takes in. Each is far above real use, and past it input is refused."""

LARGEST_FILE_BYTES = 64 * 2**30
# A manifest, a workbook, a config or a model bundle is held in memory.
LARGEST_DOCUMENT_BYTES = 256 * 2**20
LARGEST_MESSAGE_BYTES = 64 * 2**20
LONGEST_LINE = 65_536
MOST_CHANNELS = 1024
HIGHEST_RATE_HZ = 768_000.0
