"""appraise-rt: a patient monitor recorder and the APPRAISE hemorrhage test."""
