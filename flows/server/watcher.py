"""A small process that reports a run whose own process has died. Kecil's own server does the same."""

from ...schemas.lazy import importing
from .children import pipe_from_parent, wait_for_parent

if __name__ == "__main__" and (orphans := wait_for_parent(pipe_from_parent())):
    with importing():
        from .endings import settle_orphans

    settle_orphans(orphans)
