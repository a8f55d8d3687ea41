"""Starts PostgreSQL, an SFTP server and an S3 server on the loopback address."""

import asyncio
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.support import tool

PASSWORD = "p@ss/w:rd#Zq7"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def postgresql():
    """Yields the port of a server whose user is `steward`, with the database `postgres`."""
    programs = Path(tool("initdb", *map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb"))))
    user = "nobody" if os.geteuid() == 0 else None  # initdb refuses root
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(name, *arguments):
            command = [programs.resolve().with_name(name), "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run(
            "initdb",
            "-N",
            "-E",
            "UTF8",
            "-U",
            "steward",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
        )
        options = f"-p {port} -k {folder} -h 127.0.0.1 -F -c timezone=America/Denver"
        run("pg_ctl", "-w", "-l", "log", "-o", options, "start")
        try:
            yield port
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@dataclass
class Sftp:
    port: int
    folder: Path
    known_host: str
    passwords_seen: list


@contextmanager
def sftp(folder):
    import asyncssh

    key, seen = asyncssh.generate_private_key("ssh-rsa"), []
    # A real server has several keys, of which a client may know any one.
    keys = [asyncssh.generate_private_key("ssh-ed25519"), key]

    class Server(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            seen.append(password)
            return (username, password) == ("steward", PASSWORD)

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=Server,
            server_host_keys=keys,
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(folder)),
        )

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result(60)
    port = server.get_port()
    try:
        yield Sftp(port, folder, f"[127.0.0.1]:{port} {key.export_public_key().decode()}", seen)
    finally:
        loop.call_soon_threadsafe(server.close)


@contextmanager
def s3(monkeypatch):
    """Yields a client of a server with the bucket `drop`, which the environment points to."""
    import boto3
    from moto.server import ThreadedMotoServer

    port = free_port()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    try:
        client = boto3.client("s3")
        client.create_bucket(Bucket="drop")
        yield client
    finally:
        server.stop()
