"""`nqrestore compile` reaches every kernel. A new one needs a job in its modality's warmup.py."""

import subprocess
import sys

# In a process of its own, where no other test has called a kernel.
SCRIPT = """
import importlib, pkgutil
from numba.extending import is_jitted
import nqrestore
from nqrestore.cli.main import cli

cli(["compile", "--quiet"], standalone_mode=False)
modules = [each.name for each in pkgutil.walk_packages(nqrestore.__path__, "nqrestore.")]
values = [value for name in modules for value in vars(importlib.import_module(name)).values()]
kernels = {value for value in values if is_jitted(value)}

# One that comes from the cache brings those that it calls along, unseen.
def with_callees(kernel):
    function = kernel.py_func
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    callees = (each for each in named if is_jitted(each) and each is not kernel)
    return {kernel}.union(*map(with_callees, callees))

reached = set().union(*(with_callees(kernel) for kernel in kernels if kernel.signatures))
print(len(reached), *sorted(f"{each.__module__}.{each.__name__}" for each in kernels - reached))
"""


def test_every_kernel_is_compiled_and_nothing_is_written(folder):
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    reached, *missed = run.stdout.split()
    assert int(reached) > 40
    assert missed == []
    assert not list(folder.iterdir())
