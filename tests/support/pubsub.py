"""Topics on Google's Pub/Sub test server, and a proxy in front of it that can fail as the service does."""

import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
from google.cloud import pubsub_v1
from google.iam.v1.iam_policy_pb2 import TestIamPermissionsRequest, TestIamPermissionsResponse
from google.pubsub_v1 import types

from rollsieve.transforms.pubsub.client import _publisher
from support.services import ENGINES, Process, free_port

# What each call needs, and what the two standard roles grant, from Pub/Sub's page on access control.
NEEDS = {
    **dict.fromkeys(["Pull", "Acknowledge", "ModifyAckDeadline", "Seek"], "pubsub.subscriptions.consume"),
    **{f"{verb}Subscription": f"pubsub.subscriptions.{verb.lower()}" for verb in ("Get", "Create", "Delete")},
    "GetTopic": "pubsub.topics.get",
    "Publish": "pubsub.topics.publish",
}
SUBSCRIBER = {"pubsub.subscriptions.consume", "pubsub.snapshots.seek", "pubsub.topics.attachSubscription"}
PUBLISHER = {"pubsub.topics.publish"}


@contextmanager
def server(folder, monkeypatch):
    _publisher.cache_clear()  # it knows the last test's server
    port = free_port()
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
    with Process([ENGINES / "pubsub", port], folder / "pubsub.log") as process:
        yield process.wait_for_port(port)


class Topic:
    def __init__(self, **settings):
        name, self.messages = f"t{uuid.uuid4().hex[:8]}", []
        self.path = f"projects/test-project/topics/{name}"
        self.subscription = f"projects/test-project/subscriptions/{name}"
        self.publisher, self.subscriber = pubsub_v1.PublisherClient(), pubsub_v1.SubscriberClient()
        self.publisher.create_topic(name=self.path)
        self.subscriber.create_subscription({"name": self.subscription, "topic": self.path, **settings})

    def send(self, *values):
        futures = [self.publisher.publish(self.path, json.dumps(value).encode()) for value in values]
        return [future.result() for future in futures]

    def read(self):
        if received := self.subscriber.pull(subscription=self.subscription, max_messages=1000).received_messages:
            self.subscriber.acknowledge(subscription=self.subscription, ack_ids=[each.ack_id for each in received])
        self.messages += [each.message for each in received]
        return self.messages

    def summaries(self):
        return [json.loads(message.data) for message in self.read()]

    def subscriptions(self):
        return len(list(self.publisher.list_topic_subscriptions(topic=self.path)))


class Proxy(grpc.GenericRpcHandler):
    """
    Attributes:
        trouble: What becomes of pulls: "unavailable", "silent", "empty", or "lost" for replies that never arrive.
            With "patient" an empty one is left to pass its deadline. With "dead" no call at all is answered.
        granted: The caller's permissions, if it does not have them all.
        delivered: How many messages pulls have brought.
        retained: Acknowledged messages that a seek can bring back. The test server's own seek crashes on those.
    """

    def __init__(self, upstream):
        self.trouble, self.granted, self.calls, self.lost = None, None, [], 0
        self.retained, self._rewound, self.delivered = [], [], 0
        self._upstream = grpc.insecure_channel(upstream)
        self._server = grpc.server(ThreadPoolExecutor(32), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def stop(self):
        self.trouble = None
        self._server.stop(0)

    def service(self, details):
        return grpc.unary_unary_rpc_method_handler(lambda request, call: self._answer(details.method, request, call))

    def _answer(self, method, request, call):
        name = method.rpartition("/")[2]
        self.calls.append(name)
        while self.trouble == "dead":
            time.sleep(0.05)
        if name == "TestIamPermissions":
            held = self.granted.intersection(TestIamPermissionsRequest.FromString(request).permissions)
            return TestIamPermissionsResponse(permissions=held).SerializeToString()
        if self.granted is not None and NEEDS[name] not in self.granted:
            call.abort(grpc.StatusCode.PERMISSION_DENIED, "User not authorized to perform this action.")
        if name == "Publish":
            for message in types.PublishRequest.deserialize(request).messages:
                if any(len(value.encode()) > 1024 for value in message.attributes.values()):
                    call.abort(grpc.StatusCode.INVALID_ARGUMENT, "an attribute is too long")
        if name == "Seek" and self.retained:
            since = types.SeekRequest.deserialize(request).time
            self._rewound = [message for message in self.retained if message.publish_time >= since]
            return b""
        return self._pull(method, request, call) if name == "Pull" else self._forward(method, request, call)

    def _pull(self, method, request, call):
        while self.trouble == "silent":
            time.sleep(0.05)
        if self.trouble == "unavailable":
            call.abort(grpc.StatusCode.UNAVAILABLE, "The service was unable to fulfill your request.")
        if self.trouble == "empty":
            return b""
        if self._rewound:
            received, self._rewound = [{"ack_id": "again", "message": message} for message in self._rewound], []
            return types.PullResponse.serialize(types.PullResponse(received_messages=received))
        reply = self._forward(method, request, call)
        if self.trouble == "patient" and not reply:
            time.sleep(call.time_remaining() + 0.1)
            call.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")
        if self.trouble == "lost" and reply:
            self.lost += len(types.PullResponse.deserialize(reply).received_messages)
            call.abort(grpc.StatusCode.UNAVAILABLE, "Connection reset")
        self.delivered += len(types.PullResponse.deserialize(reply).received_messages)
        return reply

    def _forward(self, method, request, call):
        try:
            return self._upstream.unary_unary(method)(request, timeout=60)
        except grpc.RpcError as error:
            call.abort(error.code(), error.details())
