"""A telephone platform's side of MRCPv2, for the benchmarks and the tests. Loopback only."""

import io
import itertools
import random
import re
import socket
import struct
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, BinaryIO
from xml.etree import ElementTree

import soundfile

HOST = "127.0.0.1"
PATIENCE_SECONDS = 120
PACKET_SECONDS = 0.02
KEYS = "0123456789*#ABCD"
KEY_TYPE = 101
# Each with its payload type, its rate and libsndfile's name.
CODECS = {
    "PCMU/8000": (0, 8000, "ULAW"),
    "PCMA/8000": (8, 8000, "ALAW"),
    "L16/16000": (97, 16000, "PCM_16"),
}
NLSML = {"": "urn:ietf:params:xml:ns:mrcpv2"}


@dataclass
class Message:
    """Of SIP or of MRCP. Its fields' names are in small letters."""

    line: list[str]
    fields: dict[str, str]
    body: str

    @classmethod
    def read(cls, source: BinaryIO) -> "Message":
        line, fields = source.readline().decode().split(), {}
        if not line:
            raise ConnectionError("the server closed the connection")
        while field := source.readline().decode().strip():
            name, _, value = field.partition(":")
            fields[name.lower()] = value.strip()
        return cls(line, fields, source.read(int(fields["content-length"])).decode())

    @property
    def status(self) -> str:
        """Such as "200" of SIP, or "200 COMPLETE" of MRCP."""
        return self.line[1] if self.line[0] == "SIP/2.0" else " ".join(self.line[3:])

    @property
    def cause(self) -> str:
        return self.fields["completion-cause"]

    def readings(self) -> list[ElementTree.Element]:
        return ElementTree.fromstring(self.body).findall("interpretation", NLSML)

    @property
    def text(self) -> str:
        return self.readings()[0].findtext("input", "", NLSML)


class Control:
    """A control connection, which calls may share if they take turns."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection((HOST, port), PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.input = self.socket.makefile("rb")

    def send(self, method: str, number: int, fields: dict[str, Any], body: str = "") -> None:
        fields = {**fields, "Content-Length": len(body.encode())}
        lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        rest = f" {method} {number}\r\n{lines}\r\n{body}".encode()
        self.socket.sendall(b"MRCP/2.0 %08d%b" % (len(rest) + 17, rest))

    def read(self) -> Message:
        return Message.read(self.input)

    def close(self) -> None:
        self.input.close()
        self.socket.close()


class Call:
    """One call, with a SIP socket and an RTP socket of its own."""

    control: Control

    def __init__(self, port: int, transport: str = "UDP", host: str = HOST) -> None:
        kind = socket.SOCK_DGRAM if transport == "UDP" else socket.SOCK_STREAM
        self.sip, self.rtp = socket.socket(type=kind), socket.socket(type=socket.SOCK_DGRAM)
        for each in (self.sip, self.rtp):
            each.bind((host, 0))
        self.sip.settimeout(PATIENCE_SECONDS)
        self.sip.connect((HOST, port))
        self.input, self.transport, self.host = self.sip.makefile("rb"), transport, host
        self.id, self.to, self.sequence = uuid.uuid4().hex, f"<sip:speech@{HOST}>", 0
        self.numbers, self.codec, self.sent = itertools.count(1), "PCMU/8000", b""
        self.channels: dict[str, str] = {}
        self.control_port = self.rtp_port = 0
        # Both wrap within the first second.
        self.packet_number, self.timestamp = 65_500, 2**32 - 4000

    def offer(self, resources: Iterable[str] = ("speechrecog",)) -> str:
        lines = ["v=0", f"o=- 1 {self.sequence} IN IP4 {self.host}", "s=-"]
        lines += [f"c=IN IP4 {self.host}", "t=0 0"]
        for resource in resources:
            lines += ["m=application 9 TCP/MRCPv2 1", "a=setup:active", "a=connection:new"]
            lines += [f"a=resource:{resource}", "a=cmid:1"]
        kind, rate, _ = CODECS[self.codec]
        lines += [f"m=audio {self.rtp.getsockname()[1]} RTP/AVP {kind} {KEY_TYPE}"]
        lines += [f"a=rtpmap:{kind} {self.codec}", f"a=rtpmap:{KEY_TYPE} telephone-event/{rate}"]
        return "\r\n".join([*lines, "a=sendonly", "a=mid:1", ""])

    def tell(self, method: str, body: str = "", extra: str = "") -> None:
        """Sends a SIP request."""
        self.sequence += method not in ("ACK", "CANCEL")
        address = "{}:{}".format(*self.sip.getsockname())
        self.sent = (
            f"{method} sip:speech@{HOST} SIP/2.0\r\n"
            f"Via: SIP/2.0/{self.transport} {address};branch=z9hG4bK{self.id}{self.sequence}\r\n"
            f"From: <sip:menu@{address}>;tag=1\r\nTo: {self.to}\r\nCall-ID: {self.id}\r\n"
            f"CSeq: {self.sequence} {method}\r\nContact: <sip:menu@{address}>\r\n{extra}"
            f"Content-Type: application/sdp\r\nContent-Length: {len(body)}\r\n\r\n{body}"
        ).encode()
        self.sip.sendall(self.sent)

    def hear(self, sequence: str) -> Message:
        """The next SIP message, but a provisional one, whose `CSeq` ends like this."""
        while True:
            is_stream = self.transport == "TCP"
            message = Message.read(self.input if is_stream else io.BytesIO(self.sip.recv(65_536)))
            if message.fields["cseq"].endswith(sequence) and message.line[1] != "100":
                return message

    def ask(self, method: str, body: str = "", extra: str = "") -> Message:
        self.tell(method, body, extra)
        return self.hear(f"{self.sequence} {method}")

    def reply(self, request: Message, status: str = "200 OK") -> None:
        names = ("via", "from", "to", "call-id", "cseq", "content-length")
        fields = "".join(f"{name}: {request.fields[name]}\r\n" for name in names)
        self.sip.sendall(f"SIP/2.0 {status}\r\n{fields}\r\n".encode())

    def invite(self, offer: str | None = None) -> Message:
        response = self.ask("INVITE", self.offer() if offer is None else offer)
        if response.status == "200":
            self.to = response.fields["to"]
            self.adopt(response.body)
        self.tell("ACK")
        return response

    def adopt(self, answer: str) -> None:
        self.channels = {it.split("@")[1]: it for it in re.findall(r"a=channel:(\S+)", answer)}
        self.control_port = max(map(int, re.findall(r"m=application (\d+)", answer)))
        self.rtp_port = max(map(int, re.findall(r"m=audio (\d+)", answer)))

    def connect(self, offer: str | None = None) -> "Call":
        response = self.invite(offer)
        if response.status != "200":
            raise ConnectionError(f"{response.status} {response.fields.get('warning')}")
        self.control = Control(self.control_port)
        return self

    def send(self, method: str, body: str = "", resource: str = "", **fields: object) -> None:
        """Sends an MRCP request. Underscores in the fields' names stand for hyphens."""
        named = {name.replace("_", "-"): value for name, value in fields.items()}
        named["Channel-Identifier"] = self.channels[resource or next(iter(self.channels))]
        if body:
            named.setdefault("Content-Type", "text/uri-list")
        self.control.send(method, next(self.numbers), named, body)

    def request(self, method: str, body: str = "", resource: str = "", **fields: object) -> Message:
        self.send(method, body, resource, **fields)
        return self.control.read()

    def result(self) -> Message:
        while (event := self.control.read()).line[2] == "START-OF-INPUT":
            pass
        return event

    def packet(self, kind: int, payload: bytes) -> bytes:
        self.packet_number += 1
        numbers = (self.packet_number % 2**16, self.timestamp % 2**32)
        return struct.pack("!BBHII", 0x80, kind, *numbers, 7) + payload

    def audio(self, samples: Any) -> list[bytes]:
        """Packets of samples at the codec's rate."""
        (kind, rate, subtype), file, packets = CODECS[self.codec], io.BytesIO(), []
        soundfile.write(file, samples, rate, subtype, format="RAW", endian="BIG")
        coded, count = file.getvalue(), round(rate * PACKET_SECONDS)
        size = count * len(coded) // len(samples)
        for start in range(0, len(coded) - size + 1, size):
            packets.append(self.packet(kind, coded[start : start + size]))
            self.timestamp += count
        return packets

    def keys(self, keys: str) -> list[bytes]:
        """Packets of RFC 4733, in which the end of each press comes three times."""
        packets = []
        for key in keys:
            for end, length in [(0, 160), (0, 320), *[(0x80, 480)] * 3]:
                event = struct.pack("!BBH", KEYS.index(key), end | 10, length)
                packets.append(self.packet(KEY_TYPE, event))
            self.timestamp += 1600
        return packets

    def play(self, packets: Iterable[bytes], speed: float = 2) -> None:
        for packet in packets:
            self.rtp.sendto(packet, (HOST, self.rtp_port))
            time.sleep(PACKET_SECONDS / speed)

    def close(self) -> None:
        """Vanishes, with no BYE."""
        for each in (self.input, self.sip, self.rtp, getattr(self, "control", None)):
            if each:
                each.close()


def schedule(
    packets: list[bytes], loss: float, jitter_seconds: float, seed: int
) -> list[tuple[float, bytes]]:
    """When each packet arrives: at the end of its audio, and up to `jitter_seconds` later."""
    chance = random.Random(seed)
    return sorted(
        (number * PACKET_SECONDS + chance.uniform(0, jitter_seconds), packet)
        for number, packet in enumerate(packets, 1)
        if chance.random() >= loss
    )
