"""`python -m hjrun.data.download`: fill the cache that `data=gse2034` reads."""

import argparse
import sys

from hjrun.data.config import DataConfig
from hjrun.data.genes.gse2034 import cache_folder, read_gse2034
from hjrun.errors import InputError


def main(arguments: list[str] | None = None) -> int:
    """Download what is missing, read it all, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m hjrun.data.download",
        description="Download GSE2034, its platform GPL96 and the KEGG pathways.",
    )
    parser.add_argument("--cache", metavar="FOLDER", help="default: this user's cache folder")
    config = DataConfig(name="gse2034", cache=parser.parse_args(arguments).cache)
    try:
        data = read_gse2034(config)
    except InputError as fault:
        print(f"error: {fault}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    samples, genes = data.shape
    print(*data.notes, sep="\n")
    print(
        f"{cache_folder(config)} holds GSE2034: {samples} samples, {genes:,} genes and "
        f"{len(data.groups or {})} pathways."
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
