"""The names of the topics. A unit or a kind may be `ANY`, to subscribe to all of them."""

ANY = "+"


def status(unit: str) -> str:
    return f"appraise/{unit}/status"


def research(unit: str, kind: str) -> str:
    return f"appraise/{unit}/research/{kind}"


def clinical(unit: str, kind: str) -> str:
    return f"appraise/{unit}/clinical/{kind}"


def urgent(unit: str) -> str:
    """The early copy of a notification that would wait behind a backlog."""
    return research(unit, "urgent/notification")


# The talk between a unit and the archive lies under `research`, so that any access list which
# keeps the results from clinicians keeps this from them too.


def claims(unit: str) -> str:
    return research(unit, "archive/claims")


def piece(unit: str) -> str:
    return research(unit, "archive/piece")


def reply(unit: str) -> str:
    return research(unit, "archive/reply")
