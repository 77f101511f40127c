"""Linux's errors in words that tell the user what to do."""

import errno
import resource


def describe(error: OSError) -> str:
    if error.errno == errno.EMFILE:
        limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        return (
            f"the process may have only {limit} open files, and a port takes two, or four with "
            "captures; raise the limit with `ulimit -n`"
        )
    return error.strerror or str(error)
