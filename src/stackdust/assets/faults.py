"""Turns passing I/O faults into Dagster's retries."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from dagster import AssetExecutionContext, RetryRequested

RETRIES = 2
RETRY_WAIT_S = 5
_PASSING = {
    *(errno.EIO, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ESTALE, errno.ETIMEDOUT),
    *(errno.ECONNRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETUNREACH),
}


@contextmanager
def retrying_passing_faults() -> Iterator[None]:
    """A share that stalls may answer in a moment. A missing inbox or a full disk will not."""
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        passing = isinstance(cause, OSError) and cause.errno in _PASSING
        # The last try fails as itself: Dagster would put a stack trace in its place.
        if passing and AssetExecutionContext.get().retry_number < RETRIES:
            raise RetryRequested(max_retries=RETRIES, seconds_to_wait=RETRY_WAIT_S) from error
        raise
