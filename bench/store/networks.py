"""Where a campaign's folder keeps a network. The format is that of `cases.files.stored`."""

from cases.files.stored import TooLarge, pack_network, unpack_network, unpacked_size  # noqa: F401


def network_path(fingerprint: str) -> str:
    return f"networks/{fingerprint}.npz"
