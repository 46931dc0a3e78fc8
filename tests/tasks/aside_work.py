"""Work for the helper process of ``test_aside``, which must not have it loaded."""

import os
import time

from tasks import aside
from tasks.progress import warn


def process(warning=None, error=None):
    if warning:
        warn(warning)
    if error:
        raise error
    return os.getpid()


def receiver(table):
    return os.getpid()


def variable(name):
    return os.environ.get(name)


def allow_caller(most_bytes):
    aside._LARGE_CALLER = most_bytes
    return os.getpid()


def hang():
    print(os.getpid(), flush=True)
    time.sleep(300)
