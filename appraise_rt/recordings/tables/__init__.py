"""CSV and TSV files: `read_table` for vital signs and waves, `read_rows` for any other."""

from appraise_rt.recordings.tables.reader import is_table, read_table
from appraise_rt.recordings.tables.rows import Row, read_rows

__all__ = ["Row", "is_table", "read_rows", "read_table"]
