"""Buckets, with the credentials and the endpoint of AWS's usual variables and files."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from ..errors import Unavailable, Unusable

DENIED = "Its store denies access. Check the credentials, and what they may read."
NO_BUCKET = "There is no such bucket."
UNAVAILABLE = "Its store does not answer properly."
RENEWAL = 300  # seconds after which the files of credentials are read again

_regions: dict[str, str] = {}  # of buckets that are not in the configured one
_making = threading.Lock()


def split(address: str) -> tuple[str, str]:
    bucket, _, key = address.removeprefix("s3://").partition("/")
    return bucket, key


def client(bucket: str) -> Any:
    """botocore's. Call it within `errors`."""
    settings = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
    with _making:
        return _client(_regions.get(bucket), settings, os.getpid(), time.time() // RENEWAL)


@lru_cache(maxsize=8)
def _client(region: str | None, *circumstances: object) -> Any:
    import botocore.session  # slow, and most servers have no bucket
    from botocore.config import Config

    session = botocore.session.get_session()
    if os.environ.get("AWS_EC2_METADATA_DISABLED", "").lower() != "false":
        session.get_component("credential_provider").remove("iam-role")
    is_public = os.environ.get("AWS_NO_SIGN_REQUEST", "").lower() in ("yes", "true", "1")
    config = Config(
        signature_version=botocore.UNSIGNED
        if is_public or not session.get_credentials()
        else "s3v4",
        defaults_mode="legacy",  # "auto" would ask the metadata service for the region
        connect_timeout=3,
        read_timeout=10,
        retries={"mode": "standard", "total_max_attempts": 3},
        max_pool_connections=32,
        # Other stores than Amazon's do not all know its newer checksums.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    return session.create_client("s3", region or os.environ.get("AWS_REGION"), config=config)


def signed(address: str) -> str:
    """A web address for the object. It is a credential, and must never be shown or stored."""
    return _signed(address, _regions.get(split(address)[0]), time.time() // 60)


@lru_cache(maxsize=4096)
def _signed(address: str, *circumstances: object) -> str:
    bucket, key = split(address)
    with errors():
        url: str = client(bucket).generate_presigned_url(
            "get_object", {"Bucket": bucket, "Key": key}
        )
    return url


def is_elsewhere(address: str, region: str | None) -> bool:
    """Notes the region that a refusal names, and says whether that is news."""
    bucket, _ = split(address)
    if not (region and region.replace("-", "").isalnum()) or _regions.get(bucket) == region:
        return False
    _regions[bucket] = region
    return True


@contextmanager
def errors() -> Iterator[None]:
    """botocore's, in words without an address or a key."""
    from botocore import exceptions

    try:
        yield
    except exceptions.ClientError as error:
        status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
        if status in (408, 429) or status >= 500 or status == 200:
            raise Unavailable(UNAVAILABLE) from None
        is_missing = error.response.get("Error", {}).get("Code") == "NoSuchBucket"
        raise Unusable(NO_BUCKET if is_missing else DENIED) from None
    except (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError):
        raise Unavailable(UNAVAILABLE) from None
    except (exceptions.BotoCoreError, ValueError) as error:
        kind = type(error).__name__
        raise Unusable(
            f"The settings for S3 cannot be used ({kind}). Check AWS's variables."
        ) from None
