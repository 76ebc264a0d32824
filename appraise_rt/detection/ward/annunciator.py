"""When abnormal measurements become an alarm.

An alarm takes `run_length` successive measurements beyond the same limit. That limit is then
silent until `rearm_length` successive measurements have been normal. A missing measurement never
gets here, so it neither extends nor breaks a run.

    measurement       the run                     then
    same side         grows                       at run_length: alarm, unless that side is silent
    another side      starts again from 1         the same
    normal            is a run of normal ones     at rearm_length: no side is silent
"""

BELOW, NORMAL, ABOVE = -1, 0, 1


class Annunciator:
    def __init__(self, run_length: int, rearm_length: int) -> None:
        self._run_length = run_length
        self._rearm_length = rearm_length
        self._side = NORMAL
        self._run = 0
        self._silent: set[int] = set()

    def feed(self, side: int, count: int = 1) -> int | None:
        """Take `count` successive measurements on one side; return the index of one that alarms."""
        before = self._run if side == self._side else 0
        self._side, self._run = side, before + count
        if side == NORMAL:
            if self._run >= self._rearm_length:
                self._silent.clear()
        elif self._run >= self._run_length and side not in self._silent:
            self._silent.add(side)
            return self._run_length - before - 1
        return None
