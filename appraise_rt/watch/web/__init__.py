"""`watch --web`: the fleet as a page, for a wall screen or a phone.

The server only reads, and the page needs nothing from anywhere else.
"""
