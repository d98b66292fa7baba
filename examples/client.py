#!/usr/bin/env python3
"""Stream a file to a Hearken server, and print what it hears.

pip install grpcio grpcio-tools soundfile
python examples/client.py cli/samples/digits-1.flac 127.0.0.1:50051
"""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc
import soundfile

# This compiles the API at start-up; `python -m grpc_tools.protoc` does it ahead of time.
sys.path.append(str(Path(__file__).resolve().parents[1] / "proto"))
messages: Any
services: Any
messages, services = grpc.protos_and_services("hearken/v1/hearken.proto")


def requests(audio: soundfile.SoundFile) -> Iterator[Any]:
    """The configuration, and then the audio, 100 ms at a time."""
    config = messages.RecognitionConfig(
        format=messages.AudioFormat(sample_rate_hz=audio.samplerate, channels=audio.channels),
        grammar=messages.Grammar(builtin="digits"),
    )
    yield messages.StreamingRecognizeRequest(config=config)
    while chunk := bytes(audio.buffer_read(audio.samplerate // 10, dtype="int16")):
        yield messages.StreamingRecognizeRequest(audio=chunk)


def main() -> None:
    parser = argparse.ArgumentParser(description="Recognize spoken digits.")
    parser.add_argument("file")
    parser.add_argument("server", nargs="?", default="127.0.0.1:50051")
    args = parser.parse_args()
    key = os.environ.get("HEARKEN_API_KEY")
    metadata = (("authorization", f"Bearer {key}"),) if key else ()

    with soundfile.SoundFile(args.file) as audio, grpc.insecure_channel(args.server) as channel:
        recognizer = services.RecognizerStub(channel)
        for reply in recognizer.StreamingRecognize(requests(audio), metadata=metadata):
            match reply.WhichOneof("event"):
                case "partial":
                    print(f"  {reply.partial.text} ...")
                case "final" if reply.final.rejected:
                    print("(no match)")
                case "final":
                    print(f"{reply.final.text} ({reply.final.confidence:.2f})")


if __name__ == "__main__":
    main()
