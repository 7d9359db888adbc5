import os
import subprocess
import sys

PROGRAM = """
import os
from proxnav.arrays import kernel

if os.environ.get("READ_ONLY"):  # Permissions would not stop root.
    import tempfile

    def probe(dir, real=tempfile.TemporaryFile):
        if dir.startswith(os.path.dirname(__file__)):
            raise PermissionError
        return real(dir=dir)

    tempfile.TemporaryFile, os.access = probe, lambda *_: False

@kernel
def twice(x):
    return 2 * x

print(twice(2), len(twice.stats.cache_hits), twice.stats.cache_path)
"""


def test_a_read_only_install_with_no_home_keeps_its_compiled_kernels(tmp_path):
    program = tmp_path / "install" / "program.py"
    program.parent.mkdir()
    program.write_text(PROGRAM)
    environment = {"HOME": str(program), "XDG_CACHE_HOME": str(program), "TMPDIR": str(tmp_path)}

    def run(**more):
        variables = os.environ | environment | {"NUMBA_CACHE_DIR": ""} | more
        output = subprocess.check_output([sys.executable, program], env=variables, cwd=tmp_path)
        return output.decode().split(maxsplit=2)

    assert run()[:2] == ["4", "0"]
    value, hits, cache = run(READ_ONLY="1")
    assert (value, hits) == ("4", "1") and cache.startswith(str(tmp_path / "proxnav-kernels-"))
