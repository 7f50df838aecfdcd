"""A schema registry, through Confluent's client."""

import contextlib
import functools
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from rollsieve.transforms.live.avro_records import avro_reader
from rollsieve.transforms.live.messages import BrokerError, missing_extra
from rollsieve.transforms.live.secrets import expanded, without_login

TIMEOUT_SECONDS = 30  # the client's own default is to wait for ever
REMEMBERED = 1024  # schemas, and as many that are missing
# A replica may lack a new schema for a while. Stray bytes name many that never come, so not each is waited for.
PAUSES, WAIT_EVERY, MISSING_SECONDS = (0.25, 0.5, 1, 2), 30, 2
_LOGIN = "basic.auth.user.info"
_NUMBERS = "timeout cache.capacity cache.latest.ttl.sec max.retries retries.wait.ms retries.max.wait.ms"

Reader = Callable[[bytes], Any]


class Registry:
    """Raises ValueError where a message is at fault, and BrokerError in an outage, so that nothing is lost to one."""

    def __init__(self, url: str, config: Mapping[str, Any], read_json: Reader) -> None:
        self._url, self._config, self._read_json = url, dict(config), read_json
        self._client = functools.cache(self._connect)
        self._reader = functools.lru_cache(REMEMBERED)(self._fetch_reader)
        self._missing: dict[int, float] = {}  # when to ask for each again
        self._next_wait = 0.0
        self.register = functools.cache(self._register)

    def __reduce__(self) -> tuple[Any, ...]:
        return Registry, (self._url, self._config, self._read_json)

    def read(self, schema_id: int, body: bytes) -> Any:
        reader = self._found(schema_id)
        if isinstance(reader, str):
            raise ValueError(reader)
        return reader(body)

    def _found(self, schema_id: int) -> Reader | str:
        if schema_id not in self._missing or time.monotonic() >= self._missing[schema_id]:
            try:
                return self._reader(schema_id)
            except _Missing:
                if (reader := self._awaited(schema_id)) is not None:
                    return reader
            if len(self._missing) >= REMEMBERED:
                self._missing.clear()
            self._missing[schema_id] = time.monotonic() + MISSING_SECONDS
        return f"the registry has no schema {schema_id}, or lacks one that it refers to"

    def _awaited(self, schema_id: int) -> Reader | str | None:
        if schema_id in self._missing or time.monotonic() < self._next_wait:
            return None
        for pause in PAUSES:
            time.sleep(pause)
            with contextlib.suppress(_Missing):
                return self._reader(schema_id)
        self._next_wait = time.monotonic() + WAIT_EVERY
        return None

    def _fetch_reader(self, schema_id: int) -> Reader | str:
        """Or why the schema is unusable. Raises `_Missing`, which no cache remembers."""
        with self._asking():
            schema = self._client(None).get_schema(schema_id)
            kind = schema.schema_type or "AVRO"
            if kind == "JSON":
                return self._read_json
            form = "serialized" if kind == "PROTOBUF" else None  # compiled by the registry, so no protoc is needed
            schema = self._client(form).get_schema(schema_id, fmt=form)
            references = self._references(schema, form, {})
        try:
            if kind == "PROTOBUF":
                from rollsieve.transforms.live.protobuf_records import protobuf_reader

                return protobuf_reader(schema.schema_str, references)
            return avro_reader(schema.schema_str, dict.fromkeys(references.values()))
        except Exception as error:  # neither parser keeps to errors of its own
            return f"schema {schema_id} in the registry cannot be read as {kind}: {type(error).__name__} {error}"

    def _references(self, schema: Any, form: str | None, found: dict[str, str]) -> dict[str, str]:
        """By name, each after those that it refers to itself. A deleted version still serves what refers to it."""
        for reference in schema.references or ():
            if reference.name not in found:
                version = self._client(form).get_version(reference.subject, reference.version, deleted=True, fmt=form)
                self._references(version.schema, form, found)
                found[reference.name] = version.schema.schema_str
        return found

    def _register(self, subject: str, avro_schema: str) -> int:
        client = self._client(None)
        from confluent_kafka.schema_registry import Schema

        try:
            return int(client.register_schema(subject, Schema(avro_schema, "AVRO")))
        except Exception as error:
            raise self._outage(error) from None

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except BrokerError:
            raise
        except Exception as error:
            # A bare 404 comes from a wrong URL or a proxy. The registry's own have codes such as 40403.
            if str(getattr(error, "error_code", "")).startswith("4040"):
                raise _Missing from None
            raise self._outage(error) from None

    def _outage(self, error: Exception) -> BrokerError:
        status = getattr(error, "http_status_code", None)
        hint = ". Check the login." if status in (401, 403) else ""
        return self._failure(f"failed: {status or type(error).__name__}{hint}")

    def _failure(self, cause: str) -> BrokerError:
        return BrokerError(f"the schema registry {without_login(self._url)} {cause}")

    def _connect(self, form: str | None) -> Any:
        """One client for each form of schema, since a client's cache does not tell them apart."""
        try:
            from confluent_kafka.schema_registry import SchemaRegistryClient
        except ImportError:
            raise missing_extra("kafka") from None
        url, login = _split_login(expanded(self._url))
        if not re.match(r"https?://", url):
            raise self._failure("must start with http:// or https://")
        given = {name: expanded(value) if isinstance(value, str) else value for name, value in self._config.items()}
        given.pop("basic.auth.credentials.source", None)  # in every Java client's settings, and implied here
        try:
            numbers = {name: float(given[name]) for name in _NUMBERS.split() if isinstance(given.get(name), str)}
            return SchemaRegistryClient({"timeout": TIMEOUT_SECONDS, **login, **given, **numbers, "url": url})
        except (ValueError, TypeError, OSError) as error:
            cause = str(error)
            for value in given.values():
                if isinstance(value, str) and value:
                    cause = re.sub(rf"(?<![\w.]){re.escape(value)}(?![\w.])", "...", cause)
            raise self._failure(f"has unusable settings: {cause}") from None


class _Missing(Exception):
    """The registry has answered that it does not have a schema."""


def _split_login(urls: str) -> tuple[str, dict[str, str]]:
    """The client would end the host at a password's first slash, and log the rest."""
    each = re.split(r",\s*(?=https?://)", urls.strip())
    bare = ",".join(map(without_login, each))
    if not (login := each[0].partition("://")[2].rpartition("@")[0]):
        return bare, {}
    # A login that a URL could hold is percent-encoded, as in any URL. Any other was pasted as it is.
    user, _, password = (login if re.search(r"[/?#]", login) else unquote(login)).partition(":")
    return bare, {_LOGIN: f"{user}:{password}"}
