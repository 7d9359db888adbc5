"""One stack to a namespace: a second would feed the first its own clock and truth."""

import errno
import hashlib
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from proxnav.errors import InputError
from proxnav.ros import protocol
from proxnav.ros.link import Link


@contextmanager
def held(link: Link) -> Iterator[None]:
    """Against a stack on this machine, which discovery could take seconds to find.

    The hold is a name among Linux's abstract sockets, which is free again however its holder ends.
    """
    if sys.platform != "linux":
        yield
        return
    place = f"{link.node.context.get_domain_id()}{link.node.get_namespace()}"
    with socket.socket(socket.AF_UNIX) as hold:
        try:
            hold.bind(f"\0proxnav-{hashlib.sha256(place.encode()).hexdigest()}")
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise _taken(link) from None
        yield


def require_alone(link: Link) -> None:
    """Against one on any machine, if it has been discovered."""
    if link.node.count_publishers(link.node.resolve_topic_name(protocol.COMMANDS)) > 1:
        raise _taken(link)


def _taken(link: Link) -> InputError:
    return InputError(
        f"another stack is running in the namespace {link.node.get_namespace()}. "
        "Give this one a --namespace, or another ROS_DOMAIN_ID."
    )
