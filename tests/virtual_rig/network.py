"""Several computers on one network, as network namespaces that are joined to nothing else."""

import contextlib
import os
import shutil
import subprocess

import pytest

from tests.virtual_rig.lab import LOCAL_LSL


@contextlib.contextmanager
def hosts(count, folder):
    """Yield each host's command prefix, and the LSL environment. They are 10.77.0.1 and up."""
    names = [f"earplab-{os.getpid()}-{number}" for number in range(count)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        steps = [f"-n {names[0]} link add cable type bridge"]
        for number, name in enumerate(names[1:]):
            steps += [f"netns add {name}"]
            steps += [f"-n {names[0]} link add port{number} type veth peer name cable netns {name}"]
            steps += [f"-n {names[0]} link set port{number} master cable up"]
        for number, name in enumerate(names, start=1):
            steps += [f"-n {name} address add 10.77.0.{number}/24 dev cable"]
            steps += [f"-n {name} link set {device} up" for device in ("lo", "cable")]
        for step in steps:
            subprocess.run(["ip", *step.split()], check=True)
        peers = ", ".join(f"10.77.0.{number + 1}" for number in range(count))
        local = LOCAL_LSL % "hosts"
        config = folder / "lsl.cfg"
        config.write_text(local.replace("Peers = {127.0.0.1}", f"Peers = {{{peers}}}"), "utf-8")
        yield [["ip", "netns", "exec", name] for name in names], {"LSLAPICFG": str(config)}
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])
