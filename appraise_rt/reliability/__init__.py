"""Each second, which of the monitor's numbers to trust, and why not. `gate` is the way in. Nothing
here sees a later second, or a result.
"""
