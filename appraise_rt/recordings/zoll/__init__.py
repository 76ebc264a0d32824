"""The "full disclosure" export of a ZOLL X Series, as JSON or inside a `.zol` file.

No specification is public. The JSON is known from one real case, and `.zol` from a description.
"""

from appraise_rt.recordings.zoll.reader import read_zoll

__all__ = ["read_zoll"]
