"""Solves an instance from Python, with no generated code: the server describes its own API.

pip install -r examples/requirements.txt
python3 examples/by_reflection.py examples/plant.json [127.0.0.1:50051]
"""

import json
import sys
from pathlib import Path

import grpc
from google.protobuf import descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase


def main(file: str, address: str = "127.0.0.1:50051") -> None:
    with grpc.insecure_channel(address, options=[("grpc.max_receive_message_length", -1)]) as channel:
        pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
        method = pool.FindServiceByName("cmax.v1.SolverService").methods_by_name["Solve"]
        request_type, response_type = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
        solve = channel.unary_unary(
            "/cmax.v1.SolverService/Solve", request_type.SerializeToString, response_type.FromString
        )
        fields = {"instance": json.loads(Path(file).read_text()), "options": {"timeLimit": "5s"}}
        print(json_format.MessageToJson(solve(json_format.ParseDict(fields, request_type())).solution))


if __name__ == "__main__":
    main(*sys.argv[1:])
