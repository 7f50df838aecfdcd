import pytest

from support import services
from support.live import Checkins


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    broker = services.Kafka(tmp_path_factory.mktemp("kafka"))
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def checkins(tmp_path_factory):
    return Checkins.synthetic(tmp_path_factory.mktemp("checkins"))
