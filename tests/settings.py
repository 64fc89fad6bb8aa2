"""The product's settings, with a data folder of this run's own."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith(("GRIDHOUSE_", "AWS_"))]:
    del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["GRIDHOUSE_DATA"] = tempfile.mkdtemp(prefix="gridhouse-tests-")
atexit.register(shutil.rmtree, os.environ["GRIDHOUSE_DATA"], ignore_errors=True)

from wcsproject.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
