"""An S3 server on loopback: moto's imitation, which forgets all when it ends, or SeaweedFS."""

import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from signal import SIGKILL

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from cluster.compose import COMPOSE_FILE, Service
from cluster.machine import LOOPBACK

BUCKET = "oddball"
KEY = "fictional"
SEAWEEDFS_FOLDER = COMPOSE_FILE.parent / ".tools" / "seaweedfs"
NO_SEAWEEDFS = "SeaweedFS's `weed` is not on the PATH. `bash .ci/seaweedfs` installs it."


def find_seaweedfs() -> Path | None:
    places = os.pathsep.join([str(SEAWEEDFS_FOLDER / "bin"), os.environ["PATH"]])
    found = shutil.which("weed", path=places)
    return Path(found) if found else None


def bucket_settings(port: int) -> dict[str, str]:
    return {
        "ODDBALL_STORAGE_URL": f"s3://{BUCKET}/store",
        "ODDBALL_S3_ENDPOINT": f"http://{LOOPBACK}:{port}",
        "ODDBALL_S3_ACCESS_KEY": KEY,
        "ODDBALL_S3_SECRET_KEY": KEY,
    }


def moto_command(port: int) -> list[str]:
    return ["moto_server", f"--host={LOOPBACK}", f"--port={port}"]


def seaweedfs_command(weed: Path, port: int, free_port: Callable[[], int]) -> list[str]:
    """All its servers in one process, with their data in its working folder."""
    others = ["master.port", "volume.port", "filer.port"]
    others += [f"{name}.grpc" for name in (*others, "s3.port")]
    options = {
        "dir": ".",
        "ip": LOOPBACK,
        "ip.bind": LOOPBACK,
        "s3.ip.bind": LOOPBACK,
        "s3.port": port,
        **{name: free_port() for name in others},
        "s3.port.iceberg": 0,
        "s3.localSocket": "s3.sock",
        "filer.localSocket": "filer.sock",
        "master.telemetry": "false",
        "master.peers": "none",  # So that it waits for no election.
        "master.volumeSizeLimitMB": 1024,
        "volume.max": 32,
        "volume.minFreeSpace": "100MiB",
    }
    return [str(weed), "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]


def bucket_service(command: list[str], port: int) -> Service:
    return Service(
        name="s3",
        command=command,
        environment={"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": KEY},
        health=["bash", "-c", f": </dev/tcp/{LOOPBACK}/{port}"],
        needs=[],
        restarts=True,
        stop_signal=SIGKILL,  # SeaweedFS takes many seconds to stop politely.
    )


def bucket_prepare(port: int, deadline_s: float) -> None:
    """Make the bucket if need be, and wait until it takes a file, which an open port precedes."""
    client = boto3.client(
        "s3",
        endpoint_url=f"http://{LOOPBACK}:{port}",
        region_name="us-east-1",
        aws_access_key_id=KEY,
        aws_secret_access_key=KEY,
        config=Config(proxies={}, request_checksum_calculation="when_required"),
    )
    give_up_at = time.monotonic() + deadline_s
    while True:
        try:
            if not client.list_buckets()["Buckets"]:
                client.create_bucket(Bucket=BUCKET)
            client.put_object(Bucket=BUCKET, Key="probe", Body=b"ready")
            client.delete_object(Bucket=BUCKET, Key="probe")
        except (BotoCoreError, ClientError):
            if time.monotonic() > give_up_at:
                raise
            time.sleep(0.25)
        else:
            client.close()
            return
