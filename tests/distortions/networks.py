"""A tiny encoder and decoder as ONNX files: each bit tilts the red of one eighth of a 32-pixel picture."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

BITS, SIDE = 8, 32


def patterns():
    """Bits x height x width x 3, with a mean of zero."""
    stripes = np.zeros((BITS, SIDE, SIDE, 3), np.float32)
    for bit in range(BITS):
        stripes[bit, 4 * bit : 4 * bit + 4, :, 0] = np.repeat([1, -1], SIDE // 2)
    return stripes


def save(path, nodes, inputs, outputs, **constants):
    def declared(shapes):
        return [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]

    tensors = [numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "network", declared(inputs), declared(outputs), tensors)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9), path)
    return path


def _basis(shape):
    return (patterns() if shape[-1] == 3 else patterns().transpose(0, 3, 1, 2)).reshape(BITS, -1)


def encoder(path, shape=(1, 3, SIDE, SIDE), *, step=10 / 255, outputs=("encoded",), bits=BITS):
    nodes = [
        helper.make_node("Sub", ["message", "half"], ["signs"]),
        helper.make_node("MatMul", ["signs", "basis"], ["flat"]),
        helper.make_node("Shape", ["image"], ["shape"]),
        helper.make_node("Reshape", ["flat", "shape"], ["residual"]),
        helper.make_node("Add", ["image", "residual"], ["encoded"]),
    ]
    inputs = {"message": ("batch", bits), "image": shape}
    return save(
        path, nodes, inputs, dict.fromkeys(outputs, shape), half=np.float32(0.5), basis=2 * step * _basis(shape)
    )


def decoder(path, shape=(1, 3, SIDE, SIDE), *, last="Identity"):
    nodes = [
        helper.make_node("Flatten", ["image"], ["flat"]),
        helper.make_node("MatMul", ["flat", "basis"], ["logits"]),
        helper.make_node(last, ["logits"], ["message"]),
    ]
    return save(path, nodes, {"image": shape}, {"message": (1, BITS)}, basis=_basis(shape).T)
