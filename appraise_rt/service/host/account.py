"""Whether the installed service could read a file. Root can read any, and so proves nothing."""

import os
import pwd
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from appraise_rt.errors import InputError

NAME = "appraise-rt"  # as in deploy/sysusers.conf
SETTINGS = Path("/etc/appraise-rt")
HIDDEN = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by deploy/appraise-rt.service


def service_account() -> pwd.struct_passwd | None:
    """The service's account, if this machine has it and this process may act as it."""
    try:
        account = pwd.getpwnam(NAME)
    except KeyError:
        return None
    return account if os.geteuid() in (0, account.pw_uid) else None


def check_readable(files: Iterable[Path], account: pwd.struct_passwd) -> None:
    for path in files:
        if any(path.resolve().is_relative_to(folder) for folder in HIDDEN):
            raise InputError(
                f"the service cannot see {path}, since home and temporary folders are hidden "
                f"from it. Move the file to {SETTINGS}."
            )
        try:
            with _acting_as(account):
                os.close(os.open(path, os.O_RDONLY))
        except OSError as error:
            raise InputError(
                f"the service's user, {account.pw_name}, cannot read {path}: {error.strerror}. "
                f"Run `chgrp {NAME} {path}` and `chmod g+r {path}`, and check its folders too."
            ) from None


@contextmanager
def _acting_as(account: pwd.struct_passwd) -> Iterator[None]:
    if os.geteuid() == account.pw_uid:
        yield
        return
    group, groups = os.getegid(), os.getgroups()
    try:
        os.initgroups(account.pw_name, account.pw_gid)
        os.setegid(account.pw_gid)
        os.seteuid(account.pw_uid)
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(groups)
