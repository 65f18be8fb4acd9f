"""Limits on the size of input. They lie well above real use, and catch a wrong file quickly."""

MAX_FILE_BYTES = 256 * 2**20  # of any input file but an SFT file
MAX_ROWS = 5_000_000  # lines of one text file, or rows of a table in FITS or in memory
MAX_HEADER_LINES = 10_000  # of titles and comments above a table
MAX_LINE_CHARACTERS = 100_000
MAX_NAME_CHARACTERS = 100  # of a candidate's name; the rest is cut off, with notice
MAX_OTHER_COLUMNS = 100  # of candidates, that are copied to the results; a notice lists them
MAX_SFTS = 5_000_000  # over all detectors

MAX_YAML_BYTES = 2**20
MAX_YAML_NESTING = 32
MAX_YAML_ALIASES = 1000
MAX_YAML_VALUES = 100_000  # with every alias written out
