"""The clinicians' live view of units. It reads only the topics that a clinician may see, so it
cannot break the blind.
"""
