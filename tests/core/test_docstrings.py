import doctest
import importlib
import pkgutil

ENGINE = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
# An editable install has each of these in a folder of its own, so walking the first does not find the others.
PACKAGES = [
    "rollsieve",
    *(f"rollsieve.{name}" for name in ("tables", "operators", "transforms", "runners", "pipelines")),
]


def test_the_examples_in_docstrings_hold(monkeypatch):
    """Those of the connectors build their pipelines and do not run them, so Google's client need not be installed."""
    monkeypatch.setattr("apache_beam.options.pipeline_options.StandardOptions.DEFAULT_RUNNER", ENGINE)
    monkeypatch.setattr("sys.argv", ["example"])
    monkeypatch.setattr("rollsieve.transforms.pubsub.client.library", lambda: None)
    packages = list(map(importlib.import_module, PACKAGES))
    names = {module.name for each in packages for module in pkgutil.walk_packages(each.__path__, f"{each.__name__}.")}
    results = {name: doctest.testmod(importlib.import_module(name)) for name in sorted(names) if "__main__" not in name}
    assert [name for name, result in results.items() if result.failed] == []
    exported = [getattr(package, name) for package in packages for name in getattr(package, "__all__", ())]
    assert all(results[each.__module__].attempted for each in exported if ">>>" in each.__doc__)
