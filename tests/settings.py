"""The product's settings, with a data folder of this run's own."""

import atexit
import os
import shutil
import sys
import tempfile

for name in [name for name in os.environ if name.startswith(("GRIDHOUSE_", "AWS_"))]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# Without bytecode, each of the many processes would compile the project anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ["GRIDHOUSE_DATA"] = tempfile.mkdtemp(prefix="gridhouse-tests-")
atexit.register(shutil.rmtree, os.environ["GRIDHOUSE_DATA"], ignore_errors=True)
# xdist's workers inherit the folder of the process that started them.
os.environ.setdefault("TEMPLATES_OF_TESTS", os.environ["GRIDHOUSE_DATA"])

from wcsproject.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
