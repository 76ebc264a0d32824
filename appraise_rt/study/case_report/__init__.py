"""One case as one HTML page, for an investigator."""
