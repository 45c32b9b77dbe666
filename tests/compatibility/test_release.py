"""What libmgen 0.1.0 wrote and offered still works. Nothing under released/ is ever rebuilt."""

import inspect
import json
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import click
import pytest

import libmgen
from libmgen.api.request import Request
from libmgen.store import load_kernel
from libmgen.store.codec import decode, encode
from libmgen.store.record import _OPTION_ORDER

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
SPECS = {
    "kernels.toml": "one_degree own_scheme quotient with_table by_recipe half two_words",
    "more_kernels.toml": "half_vectors rounded_bfloat rounded",
}
KERNELS = [*" ".join(SPECS.values()).split(), "library/kernels/hypot/lg_hypotf_fast"]


@pytest.mark.parametrize("name", KERNELS)
def test_a_released_kernel_opens_unedited(name):
    stored = load_kernel(RELEASED / f"{name}.json")
    assert stored.record.source().source == (RELEASED / f"{name}.c").read_text()
    assert stored.edited == ()
    assert float(stored.bound.value) == json.loads(stored.path.read_text())["bound"]["value"]
    written_again = json.loads(encode(stored.record, stored.hashes))
    assert written_again.items() >= json.loads(stored.path.read_text()).items()


@pytest.mark.parametrize("name", KERNELS)
def test_the_order_of_a_kernels_keys_does_not_matter(name):
    document = json.loads((RELEASED / f"{name}.json").read_text())
    record, _ = decode(json.dumps(document, sort_keys=True))
    assert record.source().source == (RELEASED / f"{name}.c").read_text()


def costly(name):
    return pytest.param(name, marks=pytest.mark.slow)


@pytest.mark.parametrize("name", [*KERNELS[:7], *map(costly, KERNELS[7:])])
def test_a_released_kernel_passes_check(cli, name):
    found = cli("check", RELEASED / f"{name}.json", "--samples", 100, "--json").json
    assert found["failures"] == []
    assert 0 < found["measured"] <= found["bound"]
    assert set(INTERFACE["json"]["check"]) <= set(found)


@pytest.mark.parametrize("name", ["one_degree", "with_table", "by_recipe", costly("half_vectors")])
def test_a_released_certificate_is_proved_again(cli, name):
    found = cli("prove", RELEASED / f"{name}.json", "--json").json
    assert found["failures"] == []
    assert set(INTERFACE["json"]["prove"]) <= set(found)


@pytest.mark.parametrize("spec", SPECS)
def test_a_released_spec_is_read_as_it_was(spec):
    from libmgen.api.spec import read_spec

    requests = read_spec(RELEASED / spec)
    assert [request.name for request in requests] == SPECS[spec].split()
    for request in requests:
        stored = json.loads((RELEASED / f"{request.name}.json").read_text())["request"]
        if "scheme" in stored:
            stored["scheme"] = str(RELEASED / stored["scheme"])
        assert request.as_json() == stored


def test_the_released_scheme_file_is_read_as_it_was(cli):
    found = cli("scheme", RELEASED / "cubic.scheme", "--degree", 9, "--json").json
    assert {key: found.get(key) for key in INTERFACE["scheme"]} == INTERFACE["scheme"]


@pytest.mark.parametrize("path", INTERFACE["python"])
def test_a_released_name_keeps_its_parameters_and_members(path):
    module, name = path.split(":")
    found, released = import_module(module), INTERFACE["python"][path]
    for part in name.split("."):
        found = getattr(found, part)
    assert module != "libmgen" or name.split(".")[0] in libmgen.__all__
    if "members" in released:
        members = {*dir(found), *getattr(found, "__dataclass_fields__", ())}
        assert set(released["members"].split()) <= members
        return
    # "a b? * c?" is f(a, b=..., *, c=...).
    positional, _, keywords = (part.split() for part in released["parameters"].partition("*"))
    names = [word.rstrip("?") for word in positional]
    signature = inspect.signature(found)
    signature.bind(*names, **{word.rstrip("?"): None for word in keywords})
    signature.bind(**{word: None for word in positional + keywords if not word.endswith("?")})
    assert list(signature.parameters)[: len(names)] == names


@pytest.mark.parametrize("words", INTERFACE["commands"])
def test_a_released_command_keeps_its_flags(words):
    first, *rest = words.split()
    command = import_module(f"libmgen.cli.{first}").command
    for word in rest:
        command = command.get_command(click.Context(command), word)
    flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    assert set(INTERFACE["commands"][words].split()) <= flags


def test_the_recorded_command_orders_every_option_as_a_request_does():
    assert _OPTION_ORDER.split() == [field.name for field in fields(Request)][1:]
