"""What compiling may cost a user. Each case has a process and a cache of its own."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from stonesoup_acphd._maths.arrays import sums
from stonesoup_acphd._maths.linalg import apply

ADD_UP = """
import numpy as np
from stonesoup_acphd._maths.arrays import sums
print(sums(np.array([1, 1]), np.array([2.0, 3.0]), 0).tolist())
"""
ITS_CALLEE = """
import numpy as np
from stonesoup_acphd._maths.arrays import span
span(np.arange(3))
"""
READ_ONLY = """
import tempfile
def refuse(dir, usual=tempfile.TemporaryFile):
    if not str(dir).startswith(tempfile.gettempdir() + "/acphd-"):
        raise PermissionError
    return usual(dir=dir)
tempfile.TemporaryFile = refuse
"""
FOR_EVER = """
import numpy as np
from stonesoup_acphd._maths.arrays import group
group(np.arange(9))
print("running", flush=True)
while True:
    group(np.arange(99))
"""


def start(code, cache):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def notices(process):
    output, errors = process.communicate(timeout=200)
    assert (process.returncode, output) == (0, "[0.0, 5.0]\n"), errors
    return errors.splitlines()


def test_importing_the_package_does_not_even_import_the_compiler(tmp_path):
    code = "import sys, stonesoup_acphd._cli.main; sys.exit('numba' in sys.modules)"
    process = start(code, tmp_path)
    assert (process.communicate(), process.returncode) == (("", ""), 0)


def test_first_runs_at_once_say_so_in_a_line_and_later_ones_load_what_they_used(tmp_path):
    said = [*map(notices, [start(ADD_UP, tmp_path) for _ in range(3)])]
    assert max(map(len, said)) == 1
    assert "compiling" in max(said)[0]
    assert {path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")} == {
        "arrays.span",
        "arrays.sums",
    }
    assert notices(start(ADD_UP, tmp_path)) == []
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:50])
    assert len(notices(start(ADD_UP, tmp_path))) == 1
    assert notices(start(ADD_UP, tmp_path)) == []


def test_a_function_that_is_compiled_can_call_one_that_was_loaded(tmp_path):
    start(ITS_CALLEE, tmp_path).communicate(timeout=200)
    assert len(notices(start(ADD_UP, tmp_path))) == 1


def test_a_full_cache_is_used_though_it_is_read_only(tmp_path):
    assert len(notices(start(ADD_UP, tmp_path))) == 1
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert notices(start(READ_ONLY + ADD_UP, tmp_path)) == []
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before


def test_with_nowhere_to_write_it_runs_and_names_the_setting(tmp_path):
    elsewhere = f"import pathlib, stonesoup_acphd._maths.compiling as c; c._SOURCES = {tmp_path!r}"
    (line,) = notices(start(elsewhere.replace("= ", "= pathlib.") + READ_ONLY + ADD_UP, tmp_path))
    assert "NUMBA_CACHE_DIR" in line


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT to send")
@pytest.mark.parametrize("stream", ["stderr", "stdout"])
def test_ctrl_c_stops_a_run_while_it_compiles_and_after(tmp_path, stream):
    process = start(FOR_EVER, tmp_path)
    assert getattr(process, stream).readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=100)[1].splitlines()[-1] == "KeyboardInterrupt"


def test_strided_and_read_only_arrays_of_other_types_are_taken():
    index = np.broadcast_to(np.int32(1), 3)
    assert sums(index, np.arange(6)[::2], 0).tolist() == [0, 6]


def test_an_error_comes_out_through_the_functions_that_called():
    with pytest.raises(ValueError, match="do not fit together"):
        apply(np.ones((2, 2, 1)), np.ones((3, 4)))
