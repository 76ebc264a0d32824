"""A live terminal view of units, from the topics that a clinician may see."""
