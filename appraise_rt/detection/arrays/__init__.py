"""The detector's work on a whole record at once, for the study tools and the case report.
Everything here must equal the live detector bit for bit.
"""
