"""The entry point of the Flex Template, which can pass only flags, and names them with underscores."""

import argparse

from rollsieve.pipelines.cli import main

if __name__ == "__main__":
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--pipeline", required=True)
    flags, others = parser.parse_known_args()
    raise SystemExit(main([flags.pipeline, *(flag.replace("--time_attribute", "--time-attribute") for flag in others)]))
