"""Commands for the project's own upkeep; none ships in the wheel."""
