"""The faults of a run that no input explains."""

import errno

from ...schemas.errors import KecilError

_LASTING = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT}
_IN_USE = {32, 33}  # Windows' sharing and lock violations


class PassingError(KecilError):
    """A fault of the disk, the network or a worker, which may be gone on another try."""


class BugError(KecilError):
    """A fault in Kecil itself."""

    exit_status = 1


def disk_error(error: OSError, actor: str) -> KecilError:
    place = f" ({error.filename})" if error.filename else ""
    text = f"{actor} could not read or write{place}: {error.strerror or error}."
    if getattr(error, "winerror", None) in _IN_USE:
        return PassingError(f"{text} Close it in other programs, then run again: finished steps are kept.")
    if error.errno in _LASTING:
        return KecilError(
            f"{text} Check the space and rights there, then run again: finished steps are kept."
        )
    return PassingError(f"{text} Run again: finished steps are kept.")
