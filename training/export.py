"""Writes a checkpoint as the ONNX file that Damsight ships."""

import argparse
from pathlib import Path

import torch

from training.model import DefectNet


def export(checkpoint: Path, output: Path) -> None:
    net = DefectNet()
    net.load_state_dict(torch.load(checkpoint)["net"])
    names = ("planes", "cracks", "patches")
    torch.onnx.export(
        net.eval(),
        (torch.zeros(1, 4, 64, 64),),
        str(output),
        input_names=names[:1],
        output_names=names[1:],
        dynamic_axes={name: {2: f"{name}_height", 3: f"{name}_width"} for name in names},
        opset_version=13,
        dynamo=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("output", type=Path)
    args = parser.parse_args()
    export(args.checkpoint, args.output)


if __name__ == "__main__":
    main()
