"""Sizes beyond which input is refused at once. Each is far above real use."""

MODEL_COLUMNS = 2_000
# Distinct combinations of levels times model columns: 4 GB of doubles.
MODEL_CELLS = 500_000_000
DOMAINS = 10_000
UNPACKED_BYTES = 64 * 2**30
# An archive may unpack to this many times its size, or to 256 MiB if that is more.
UNPACKED_RATIO = 300
ALWAYS_UNPACKED_BYTES = 256 * 2**20
# Workbooks and R files are unpacked into memory whole, so they get less.
UNPACKED_IN_MEMORY_BYTES = 4 * 2**30
# Filled rows times filled columns of one sheet.
SHEET_CELLS = 100_000_000
JSON_DEPTH = 64
RECORD_CHARACTERS = 4 * 2**20
CONFIG_NODES = 1_000_000
EXPRESSION_CHARACTERS = 20_000
# Of levels that need recoding, a message lists this many: more than anyone would type.
LISTED_LEVELS = 1_000
