"""Whether a cached kernel may be loaded. It is a pickle of machine code, so it must be ours, and whole."""

import hashlib
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

PRIVATE_FOLDER, PRIVATE_FILE = 0o755, 0o644  # others may read them, as in an image that root built
_DIGEST_BYTES = hashlib.sha256().digest_size
_ROOT = 0


def sealed(name: str, content: bytes) -> bytes:
    """With a digest in front. That covers the name too, since another kernel's code would crash as surely."""
    return hashlib.sha256(name.encode() + content).digest() + content


def unsealed(name: str, stored: bytes) -> bytes | None:
    content = stored[_DIGEST_BYTES:]
    return content if sealed(name, content) == stored else None


if sys.platform == "win32":

    def is_private(path: Path | int) -> bool:
        """There the default cache is in the user's own profile, and the mode bits say nothing."""
        return os.path.exists(path)  # noqa: PTH110 (it also takes a file descriptor)

else:
    import grp
    import pwd

    def _is_own_group(group_id: int) -> bool:
        """Many systems give each user a group of their own, and let it write their files."""
        with suppress(KeyError):
            group, user = grp.getgrgid(group_id), pwd.getpwuid(os.geteuid()).pw_name
            return group.gr_name == user and set(group.gr_mem) <= {user}
        return False

    def is_private(path: Path | int) -> bool:
        """Whether the path or the open file exists, and only this user or root can change it."""
        try:
            status = os.stat(path)  # noqa: PTH116 (it also takes a file descriptor)
        except OSError:
            return False
        shared = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
        return status.st_uid in (os.geteuid(), _ROOT) and not shared and not status.st_mode & stat.S_IWOTH
