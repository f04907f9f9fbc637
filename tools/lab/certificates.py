"""Self-signed certificates for a server on loopback."""

from pathlib import Path

from lab.processes import output_of

NAME = "dns.example"


def write(directory: Path, stem: str = "server") -> tuple[Path, Path]:
    """A P-256 certificate for NAME and 127.0.0.1, and its key."""
    certificate, key = directory / f"{stem}.crt", directory / f"{stem}.key"
    output_of("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
              "-subj", f"/CN={stem}", "-addext", f"subjectAltName=DNS:{NAME},IP:127.0.0.1",
              "-out", certificate, "-keyout", key)
    key.chmod(0o644)  # it guards nothing, and the server may be another user
    return certificate, key
