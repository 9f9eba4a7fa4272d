"""The largest files that are read or written, each well above real use."""

MAX_FILE_BYTES = 32_000_000  # of a problem file, a waypoint table or a parameter file
MAX_VALUES = 1_200_000  # numbers, words, lists and maps in one, with aliases expanded
MAX_PLAN_BYTES = 256_000_000
MAX_PLAN_VALUES = 12_000_000
MAX_DEPTH = 16  # of lists and maps within each other
MAX_TABLE_LINES = 200_000  # comments and empty lines included
MAX_LINE_LENGTH = 10_000  # characters, in a table
MAX_SAMPLES = 2_000_000  # rows of sampled output
