"""Where a campaign's folder keeps a network or a study, as `cases.studies.stored` packs it."""

from cases.files.stored import TooLarge, pack_network, unpack_network, unpacked_size  # noqa: F401


def network_path(fingerprint: str) -> str:
    return f"networks/{fingerprint}.npz"
