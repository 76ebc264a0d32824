"""The names of the topics. A unit or a kind may be `ANY`, to subscribe to all of them."""

ANY = "+"


def status(unit: str) -> str:
    return f"appraise/{unit}/status"


def research(unit: str, kind: str) -> str:
    return f"appraise/{unit}/research/{kind}"


def clinical(unit: str, kind: str) -> str:
    return f"appraise/{unit}/clinical/{kind}"
