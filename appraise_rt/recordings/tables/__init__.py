"""Tables, in whichever way they were saved. `read_table` reads vital signs and waves, and
`read_rows` any other table, such as labels.
"""

from appraise_rt.recordings.tables.reader import is_table, read_table
from appraise_rt.recordings.tables.rows import Row, read_rows

__all__ = ["Row", "is_table", "read_rows", "read_table"]
