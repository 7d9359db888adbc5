import pytest

from proxnav.errors import InputError


def test_a_namespace_is_held_with_no_wait_for_discovery_and_is_then_free_again(namespace):
    from proxnav.ros.link import connect
    from proxnav.ros.namespace import held

    def conductor(name):
        return connect("conductor", ["--ros-args", "-r", f"__ns:=/{name}"])

    with (
        conductor(namespace) as first,
        conductor(namespace) as second,
        conductor(f"{namespace}_other") as other,
    ):
        refused = pytest.raises(InputError, match=f"another stack .* /{namespace}\\.")
        with held(first), held(other), refused, held(second):
            pass
        with held(second):
            pass
