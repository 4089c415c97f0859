"""Writes one part of the model as the ONNX file that Damsight ships."""

import argparse
from pathlib import Path

import torch
from onnxruntime.quantization import quantize_dynamic

from training.backbone import Backbone
from training.model import CLASSES, FEATURES, SUMMARY, OutlineNet


def _write(net: torch.nn.Module, inputs: dict[str, tuple[torch.Tensor, int]], outputs: list[str], file: Path) -> None:
    """Each input is an example, and the first of its two axes that vary."""
    varying = {name: {axis: f"{name}_rows", axis + 1: f"{name}_columns"} for name, (_, axis) in inputs.items()}
    examples = tuple(example for example, _ in inputs.values())
    torch.onnx.export(
        net.eval(),
        examples,
        str(file),
        input_names=list(inputs),
        output_names=outputs,
        dynamic_axes=varying,
        opset_version=20,
        dynamo=False,
    )


def export_features(file: Path) -> None:
    _write(Backbone(), {"tile": (torch.zeros(252, 252, 3, dtype=torch.uint8), 0)}, ["features"], file)
    # Weights of seven bits, because processors without VNNI overflow on eight.
    options = {"MatMulConstBOnly": True}
    quantize_dynamic(file, file, ["MatMul"], per_channel=True, reduce_range=True, extra_options=options)


def export_head(checkpoint: Path, file: Path) -> None:
    _write(
        torch.load(checkpoint, weights_only=False), {"features": (torch.zeros(8, 8, FEATURES), 0)}, ["context"], file
    )


def export_outlines(checkpoint: Path, file: Path) -> None:
    net = OutlineNet()
    net.load_state_dict(torch.load(checkpoint)["net"])
    inputs = {"planes": (torch.zeros(1, 4, 64, 64), 2), "context": (torch.zeros(1, CLASSES + SUMMARY, 4, 4), 2)}
    _write(net, inputs, ["cracks", "patches"], file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="the folder for the ONNX files")
    parser.add_argument("--features", action="store_true", help="download and convert DINOv2-small")
    parser.add_argument("--head", type=Path, help="a checkpoint of training.head")
    parser.add_argument("--outlines", type=Path, help="a checkpoint of training.train")
    args = parser.parse_args()
    torch.set_num_threads(1)
    args.model.mkdir(parents=True, exist_ok=True)
    if args.features:
        export_features(args.model / "features.onnx")
    if args.head:
        export_head(args.head, args.model / "head.onnx")
    if args.outlines:
        export_outlines(args.outlines, args.model / "outlines.onnx")


if __name__ == "__main__":
    main()
