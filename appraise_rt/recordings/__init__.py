"""Files in: one folder or module a format, chosen by the file's content. Each gives readings to
`analysis`. The service's own files are defined in `store`.
"""
