"""A case as CSV, as a WFDB record, or as a FHIR bundle."""
